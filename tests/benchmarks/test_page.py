"""The page, from made-up outcomes whose ranking is known."""

import re
from pathlib import Path

from benchmarks.experiments import EXPERIMENTS
from benchmarks.harness import runner
from benchmarks.harness.store import Store
from benchmarks.report import figures
from benchmarks.report.files import make_report
from benchmarks.report.frames import views_of
from benchmarks.report.page import sections_of
from tests.benchmarks.planning import plan

SPREADS = {"imm": (20, 40), "weighted-degree": (10, 40), "my:agent": (18, 32), "degree": (10, 40)}
SECONDS = {"imm": 2.0, "weighted-degree": 0.004, "my:agent": 0.24, "degree": 0.002}
SMOKE = "--preset smoke --experiments spread generalisation threshold adaptive ablation variants"
TWO_GRAPHS = "--experiments spread --graphs karate florentine --budgets 2 4 --agents degree my:agent"


def made_up(flags, scatter=0, failing=()):
    """A run's record and outcomes. Agents that ``SPREADS`` lacks are all alike."""
    planned = plan(flags)
    outcomes = {}
    for key, cell in planned.cells.items():
        label = cell.agent.label
        spreads = SPREADS.get(label, (19, 39) if label.endswith("(untrained)") else (5, 5))
        results = [
            {
                "budget": budget,
                "spread": spreads[min(place, 1)] + scatter * (-1) ** cell.seed,
                "stderr": 0.1,
                "seconds": SECONDS.get(label, 1.0) * budget / cell.budgets[-1],
            }
            | (
                {"fixed_spread": 8, "fixed_stderr": 0.3, "gain_stderr": 0.2}
                if "adaptive" in cell.measure
                else {}
            )
            for place, budget in enumerate(cell.budgets)
        ]
        outcomes[key] = {
            "status": "ok",
            "results": results,
            "learning_curve": [[5, 0.5]] * bool(cell.training),
        }
        if (label, cell.graph.label) in failing:
            outcomes[key] = {"status": "timed out", "error": "Too slow."}
    return runner._record(planned, flags.split(), {}), outcomes


def page_text(flags, **options):
    run, outcomes = made_up(flags, **options)
    Store(Path("out")).write_report(run, make_report(run, outcomes, EXPERIMENTS).files)
    body = Path("out/report.html").read_text(encoding="utf-8").partition("</h1>")[2]
    return " ".join(re.sub("<[^>]*>", " ", body).replace("&#xFE0E;", "").split())


def test_the_page_opens_with_the_rank_of_the_users_agent(bench):
    text = page_text(TWO_GRAPHS)
    # Both budgets count, and the smaller takes half the time.
    assert text.startswith(
        "Your agent my:agent ranks 2 of 4: 85.0% of the best spread, in 180 ms. "
        "First is imm: 100.0% of the best spread, in 1.5 s."
    )
    rows = [line.split(" | ")[:5] for line in Path("out/tables/ranking-spread.md").read_text().splitlines()]
    assert rows[4:8] == [
        ["| imm", "1", "**100.0**", "1.5 s", "100.0"],
        ["| my\\:agent (yours)", "2", "85.0", "180 ms", "80.0"],
        ["| degree", "3", "75.0", "1.5 ms", "50.0"],
        ["| weighted-degree", "3", "75.0", "3.0 ms", "50.0"],
    ]
    for name in ("overview-spread", "spread-karate", "times-spread-florentine"):
        table = Path(f"out/tables/{name}.md").read_text()
        assert table.index("| imm") < table.index("| my") < table.index("| degree"), name


def test_an_agent_that_lacks_a_result_has_no_rank(bench):
    text = page_text(TWO_GRAPHS, failing=[("my:agent", "florentine")])
    assert text.startswith("Your agent my:agent has no rank, as it lacks results (timed out).")
    assert "my:agent on florentine, in-degree: timed out. Too slow." in text


def test_an_interval_needs_five_repeats(bench):
    assert "±" not in page_text(f"{TWO_GRAPHS} --repeats 4", scatter=2)
    assert "| 92.5 to 107.5 |" in Path("out/tables/spread-karate.md").read_text()
    # Three repeats of 23 and two of 17: the deviation is 3.286, and Student's factor 2.776.
    assert "20.60 ± 4.08" in page_text(f"{TWO_GRAPHS} --repeats 5", scatter=3)


def test_the_gain_from_feedback_pools_the_episodes_of_all_repeats(bench):
    text = page_text(
        "--experiments adaptive --graphs karate --agents degree --repeats 4 --adaptive-episodes 31"
    )
    # 120 degrees of freedom give the factor 1.98, and four repeats halve each error.
    assert "degree 20 10.00 ± 0.10 8.00 ± 0.30 +25.0 ± 2.5" in text


def test_twins_and_ablations_keep_to_their_sections_and_abbreviations_are_spelt_out(bench):
    text = page_text(f"{SMOKE} --add-agents my:agent")
    before, _, after = text.rpartition("Untrained networks")
    assert "untrained)" not in before
    assert "TIEI" not in before
    assert "touplegdd 18.8 / 96.2" in after  # 5 and 5, or 19 and 39, of 20 and 40
    prose = text.partition("Command")[0]
    for abbreviation in set(re.findall(r"\b[A-Z][A-Z0-9]{2,}\b", prose)):
        assert prose[prose.index(abbreviation) - 1] == "(", abbreviation
    assert not any("|  |" in table.read_text() for table in Path("out/tables").glob("ranking-*.md"))


def test_charts_have_few_lines_and_one_colour_per_agent(drawing_bench, monkeypatch):
    monkeypatch.setattr(figures.Canvas, "picture", lambda canvas, name: canvas)
    run, outcomes = made_up(f"{SMOKE} --add-agents my:agent my:other --repeats 1")
    colours = {}
    for section in sections_of(views_of(run, outcomes, EXPERIMENTS)):
        for canvas in (
            canvas for subsection in section.subsections for canvas in subsection.pictures if canvas._legend
        ):
            assert len(canvas._legend) <= 6
            assert section.ranking.experiment.name == "variants" or "my:agent" in canvas._legend
            drawn = {line.get_color() for axes in canvas.plots for line in axes.lines}
            assert drawn == {style.color for style in canvas._legend.values()}
            for agent, style in canvas._legend.items():
                assert colours.setdefault(agent, style.color) == style.color
    assert len(set(colours.values())) == len(colours) > 10
