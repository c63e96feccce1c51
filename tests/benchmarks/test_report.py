import json
import math
from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from benchmarks.experiments import EXPERIMENTS
from benchmarks.experiments.spread import AGENTS
from benchmarks.experiments.variants import welch_p_value
from benchmarks.report import markup

HOSTILE = "=1+1<script>alert(1)</script>\x1b[2J$\\frac{$|_%&#"


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags = set()
        self.addresses = []
        self.text = ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def test_the_smoke_preset_runs_every_experiment_and_agent(drawing_bench):
    bench = drawing_bench
    assert bench.run("--preset", "smoke", "--repeats", "1", quick="") == 0, bench.stderr
    rows = bench.rows()
    assert {row["experiment"] for row in rows} == set(EXPERIMENTS)
    assert {agent.name for agent in AGENTS} | {"gcomb (untrained)"} <= {row["agent"] for row in rows}
    assert all(int(row["budget"]) <= float(row["spread"]) <= int(row["nodes"]) for row in rows)
    assert all(0 < float(row["certified_ratio"]) <= 1 for row in rows if row["budget"] == "4")
    assert {row["agent"] for row in rows if row["pdw_seconds"]} == {"TIEI, iterative", "TIEI, one-time"}
    trained = {row["agent"] for row in rows if row["training_seconds"]}
    assert trained == {row["agent"] for row in bench.rows(name="curves.csv")}
    assert len(trained) == 4

    assert Path("out/tables/p-values-variants.tex").exists()
    assert all("degree" in table.read_text() for table in Path("out/tables").iterdir())
    assert all(float(row["fixed_spread"]) >= 3 for row in rows if row["experiment"] == "adaptive")
    page = Page("out/report.html")
    figures = list(Path("out/figures").glob("*.png"))
    assert sum(address.startswith("data:image/png") for address in page.addresses) > len(figures)
    assert {figure.stem.partition("-")[0] for figure in figures} == {*EXPERIMENTS, "curves"}
    assert all(address.startswith(("data:", "#")) for address in page.addresses)
    run = json.loads(Path("out/run.json").read_text())
    assert run["settings"]["seeds"] == [0]
    assert {"torch", "numpy", "im-gym"} <= run["machines"][0]["versions"].keys()


def test_the_summary_follows_from_the_results(bench):
    assert bench.run("--agents", "random", "--repeats", "5") == 0
    spreads = defaultdict(list)
    for row in bench.rows():
        spreads[row["agent"], row["budget"]].append(float(row["spread"]))
    table = Path("out/tables/spread-karate.md").read_text()
    summary = bench.rows(name="summary.csv")
    assert len(summary) == 6
    for row in summary:
        values = spreads[row["agent"], row["budget"]]
        mean = np.mean(values)
        high = stats.ttest_1samp(values, 0).confidence_interval(0.95).high
        percent = 100 * mean / max(np.mean(spreads[key]) for key in spreads if key[1] == row["budget"])
        found = [float(row[name]) for name in ("spread", "spread_ci", "percent_of_best")]
        assert found == pytest.approx([mean, high - mean, percent])
        assert f"{found[0]:.2f} ± {found[1]:.2f} ({found[2]:.1f}%)" in table.replace("(100%)", "(100.0%)")

    Path("out/tables/spread-mine.md").touch()
    assert bench.run("--agents", "random", "--repeats", "1", "--graphs", "florentine") == 0
    assert float(bench.rows(name="summary.csv")[0]["spread_ci"]) == pytest.approx(
        1.96 * float(bench.rows()[0]["stderr"]), rel=1e-3
    )
    assert {path.name for path in Path("out/tables").glob("spread-*.md")} == {
        "spread-florentine.md",
        "spread-mine.md",
    }


def test_p_values_are_welchs():
    rng = np.random.default_rng(0)
    for size in range(2, 8):
        first = rng.normal(0, 1, size)
        second = rng.normal(1, 3, 5)
        assert welch_p_value(first, second) == pytest.approx(
            stats.ttest_ind(first, second, equal_var=False).pvalue
        )
    assert math.isnan(welch_p_value(np.ones(1), np.arange(3.0)))
    assert math.isnan(welch_p_value(np.ones(3), np.ones(3)))


def test_names_stay_text_everywhere(drawing_bench):
    bench = drawing_bench
    Path("g.txt").write_text("=cmd @b\n@b 東京\n東京 <i>\n", encoding="utf-8")
    flags = (
        "--agents",
        f"degree,label={HOSTILE}",
        "own:raises,label=_東京\x07",
        "--graphs",
        f"g.txt,label=../{HOSTILE}",
    )
    assert bench.run(*flags, "--repeats", "1") == 1
    shown = HOSTILE.replace("\x1b", "\\x1b")

    assert shown in bench.stdout
    assert not {"\x1b", "\x07"} & set(bench.stdout + bench.stderr)
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert shown in page.text
    for name in ("results.csv", "summary.csv"):
        assert bench.rows(name=name)[0]["agent"] == f"'{HOSTILE}"
    assert set(json.loads(bench.rows()[1]["seeds"])) == {"=cmd", "@b", "東京"}
    assert len(list(Path("out/figures").iterdir())) == 2


def test_markdown_and_latex_escape_all_text():
    text = "[a](b)|*c*<i>\\input{d}$e^f_g%h&#~\n"
    table = markup.Table("name", text, [text], [[markup.Best(text)]], text)
    in_markdown = r"\[a\](b)\|\*c\*&lt;i&gt;\\input{d}\$e^f\_g%h&amp;\#\~\\n"
    in_latex = (
        r"{[}a](b)\textbar{}{*}c{*}\textless{}i\textgreater{}\textbackslash{}input\{d\}\$e\textasciicircum{}f"
        r"\_g\%h\&\#\textasciitilde{}\textbackslash{}n"
    )
    assert markup.markdown(table).count(in_markdown) == markup.latex(table).count(in_latex) == 4
