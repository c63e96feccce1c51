"""An experiment of a user's own needs one module, and gets the rest."""

from pathlib import Path

from benchmarks.experiments import EXPERIMENTS

OWN_EXPERIMENT = """
from benchmarks.cells import Spec
from benchmarks.experiments.base import Experiment, Flag, Preset, Presets, Trial
from benchmarks.measuring import measure_spreads

def measure(cell):
    return [each | {"surplus": each["spread"] - cell.options["price"]} for each in measure_spreads(cell)]

class Surplus(Experiment):
    name = title = summary = "surplus"
    presets = Presets(*[Preset(["path.txt"], [Spec("degree")], [1], {"price": 1})] * 3)
    flags = [Flag("--price", "N", "what a campaign costs")]
    result_columns = summary_columns = ["surplus"]

    def trials(self, settings, graph, nodes):
        options = {"price": settings.options["price"]}
        yield Trial(graph, self.agents(settings), self.budgets(settings), measure, options)
"""


def test_a_new_experiment_gets_flags_cells_resuming_and_a_report(bench, monkeypatch, tmp_path):
    Path("path.txt").write_text("a b\nb c\n")
    Path("surplus.py").write_text(OWN_EXPERIMENT)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    from surplus import Surplus

    quick = "--experiments surplus --repeats 1 --runs 10 --certify none"
    with monkeypatch.context() as patch:
        patch.setitem(EXPERIMENTS, "surplus", Surplus())
        assert bench.run("--price", "2", quick=quick) == 0, bench.stderr
        assert bench.rows(name="summary.csv")[0]["surplus"] == "1.0"
        assert '<h2 id="surplus">' in Path("out/report.html").read_text()
        assert bench.run("--price", "2", quick=quick) == 0
        assert "3 reused" in bench.stderr
        assert bench.run(quick=quick) == 0
        assert bench.rows()[0]["surplus"] == "2.0"
    assert bench.run("--report-only") == 2
    assert "'surplus', which this checkout lacks" in bench.stderr
