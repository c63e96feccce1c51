"""From flags to cells."""

from pathlib import Path

import pytest

from agents.registry import built_in
from benchmarks import problems
from benchmarks.cells import Spec
from benchmarks.experiments import EXPERIMENTS
from benchmarks.experiments.spread import AGENTS, LEARNED
from benchmarks.harness.arguments import parse
from im_gym import InputError, datasets, load_graph
from im_gym.diffusion import resolve
from tests.benchmarks.planning import plan


def graphs_of(plan, experiment):
    return [(panel.graph, panel.probabilities) for panel in plan.panels if panel.experiment == experiment]


def test_presets_hold_every_built_in_agent():
    model = resolve("ic")
    listed = {
        agent.name
        for each in EXPERIMENTS.values()
        for agent in [*each.presets.paper.agents, *each.references(model)]
    }
    assert listed >= set(built_in())


def test_the_paper_preset_follows_the_paper(monkeypatch):
    real = {
        name: load_graph([(node, node + 1) for node in range(60 + size)])
        for size, name in enumerate(datasets.DATASETS)
    }
    monkeypatch.setattr(datasets, "is_at_hand", lambda name: name != "youtube")
    monkeypatch.setattr(
        problems, "load_graph", lambda name, **options: load_graph(real.get(name, name), **options)
    )
    paper = plan("--preset paper --experiments spread generalisation ablation variants threshold adaptive")

    assert [name for name, _ in graphs_of(paper, "spread")] == [
        "twitter",
        "wiki-1",
        "cagr",
        "wiki-2",
        "epinions",
        "buzznet",
    ]
    assert paper.notes == ["youtube is not at hand, so it is left out. Set IM_GYM_DATA or add --download."]
    assert graphs_of(paper, "generalisation") == [
        (name, p) for name in ("twitter", "wiki-1") for p in ("0.1", "0.5")
    ]
    assert [name for name, _ in graphs_of(paper, "ablation")] == ["twitter", "cagr", "wiki-2", "epinions"]
    for panel in paper.panels:
        references = {"threshold": {"greedy", "degree"}, "adaptive": {"weighted-degree"}}
        assert references.get(panel.experiment, {"weighted-degree", "imm"}) <= panel.agents.keys()

    spread, ablation = (
        next(p for p in paper.panels if p.experiment == name) for name in ("spread", "ablation")
    )
    assert all(f"{name} (untrained)" in spread.agents for name in LEARNED)
    assert ablation.agents["TIEN, one-time"] == spread.agents["touplegdd"]
    cells = [paper.cells[key] for key in spread.agents["imm"]]
    assert [(cell.seed, cell.budgets, cell.runs) for cell in cells] == [
        (seed, [10, 20, 30, 40, 50], 10_000) for seed in range(10)
    ]
    trained = [cell for cell in paper.cells.values() if cell.training]
    assert len(trained) == 4 * 3 * 5
    assert {(cell.training.graph.name, cell.training.episodes, *cell.budgets) for cell in trained} == {
        ("dolphins", 1000, budget) for budget in (5, 7, 9)
    }


def test_the_default_preset_says_what_stands_in(bench):
    default = plan("--experiments generalisation")
    assert {name for name, _ in graphs_of(default, "generalisation")} == {
        "generated-sparse",
        "les-miserables",
    }
    assert "twitter is not at hand, so generated-sparse stands in for it" in default.notes[0]


def test_a_failed_download_is_a_note(bench, monkeypatch):
    def offline(name, **options):
        if name in datasets.DATASETS:
            raise InputError("No network.")
        return load_graph(name, **options)

    monkeypatch.setattr(problems, "load_graph", offline)
    assert plan("--experiments variants --download").notes == [
        "dolphins is not at hand, so karate stands in for it. No network."
    ]


def test_what_a_graph_cannot_take_is_left_out_with_a_note():
    small = plan("--graphs karate --experiments spread generalisation --model lt")
    assert [panel.experiment for panel in small.panels] == ["spread"]
    assert {tuple(cell.budgets) for cell in small.cells.values()} == {(10, 20, 30)}
    assert "34 nodes" in small.notes[0]
    assert "probabilities 0.1 is left out of generalisation. Linear threshold" in small.notes[1]


def test_lists_options_and_labels(bench):
    Path("a,b=c.csv").touch()
    agents = "imm,epsilon=0.2,degree", "my:net,layers=[1,2],deep=true,label=1e3"
    files = "a,b=c.csv,directed=false", "x/g.txt"
    settings, _ = parse(
        ["--agents", *agents, "--graphs", *files, "--budgets", "5,1", "5", "--seeds", "3", "--repeats", "2"]
    )
    assert settings.agents == (
        Spec("imm", {"epsilon": 0.2}, "imm, epsilon=0.2"),
        Spec("degree"),
        Spec("my:net", {"layers": [1, 2], "deep": True}, "1e3"),
    )
    assert settings.graphs == (Spec("a,b=c.csv", {"directed": False}), Spec("x/g.txt", {}, "g.txt"))
    assert (settings.budgets, settings.seeds) == ((1, 5), (3, 4))
    assert EXPERIMENTS["spread"].agents(parse(["--add-agents", "my:net"])[0]) == [*AGENTS, Spec("my:net")]
    assert [graph.label for graph in parse(["--graphs", "x/g", "y/g"])[0].graphs] == ["x/g", "y/g"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--budgets 0", "--budgets must be a whole number of at least 1"),
        ("--budgets ten", "not 'ten'"),
        ("--budgets 99", "nothing to run. karate has 34 nodes"),
        ("--budgets 101%", "a share above 0% and up to 100%"),
        ("--cost fee", "go together"),
        ("--cost fee --max-cost 3", "On karate: "),
        ("--value own:from_file", "own:from_file raised TypeError"),
        ("--exclude nobody", "On karate: --exclude: "),
        ('--exclude "0', "--exclude: unexpected end of data"),
        ("--given ,", "--given: it is empty"),
        ("--repeats 0", "--repeats must be"),
        ("--seeds 1 2", "Leave out --repeats"),
        ("--timeout nan", "--timeout must be"),
        ("--experiments speed", "--experiments must be one of"),
        ("--agents ,", "is empty"),
        ("--agents degre", "Did you mean 'degree'"),
        ("--agents degree,label=imm", "Two agents have the label 'imm'"),
        ("--graphs nowhere.txt", "nowhere.txt"),
        ("--graphs -", "standard input"),
        ("--graphs epinions", "Add --download, or fetch https://"),
        ("--graphs karate,colour=red", "no option 'colour'"),
        ("--jobs 2 --scheduler tcp://127.0.0.1:1", "Leave out one of the two"),
        ("--model seir", "There is no model 'seir'"),
        ("--model own:anywhere", "cannot be built"),
        ("--threshold 2", "--threshold plays no part"),
        ("--model threshold --threshold 0", "--threshold 0 is neither"),
        ("--model threshold --threshold age", "nothing to run. karate is left out"),
        ("--experiments threshold --model lt", "Leave out --model"),
        ("--adaptive-episodes 5", "Add that to --experiments"),
        ("--graphs jazz", "Save it in Matrix Market format"),
        ("--report-only", "holds no run"),
        ("--nonsense", "See --help"),
    ],
)
def test_a_mistake_gets_one_line_and_writes_nothing(bench, flags, message):
    assert bench.run("--agents", "degree", *flags.split()) == 2
    assert message in bench.stderr
    assert bench.stderr.count("\n") == 1
    assert not Path("out").exists()
