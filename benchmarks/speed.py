"""Times im-gym beside CyNetDiff, pynetim, SUBSIM and PMC on the same graphs, and prints the ratios.

Peers that are missing are left out. Run it on an idle machine.
"""

from __future__ import annotations

import argparse
import json
import sys
import tempfile
from pathlib import Path

if __name__ == "__main__" and not __package__:
    sys.path[0] = str(Path(__file__).resolve().parents[1])

from benchmarks.machine import describe_machine
from benchmarks.timing import kernels, learning, peers, scale, solvers
from benchmarks.timing.clock import Bench, Line
from im_gym import Graph, ImGymError, datasets, load_graph
from im_gym._utils.checks import check_count
from im_gym._utils.escaping import terminal_text
from im_gym._utils.files import write_atomically

FORMAT_VERSION = 1
PARTS = {
    "rr-sets": kernels.time_rr_sets,
    "cascades": kernels.time_cascades,
    "probabilities": kernels.time_probabilities,
    "solvers": solvers.time_solvers,
    "huge-cascades": solvers.time_huge_cascades,
    "env": learning.time_env,
    "network": learning.time_network,
    "high-influence": scale.time_high_influence,
    "scale": scale.time_scale,
}


def _load(source: str) -> Graph:
    if source in datasets.DATASETS:
        return datasets.load_dataset(source, download=False)
    return load_graph(source, probabilities="in-degree")


def _show(line: Line) -> str:
    value = f"{line.value:,.0f}" if line.value >= 1000 else f"{line.value:.3g}"
    value = f"{line.value:,.1f}" if line.unit == "nodes" else value
    against = f"{line.ratio:.2f} x {line.rival}" if line.ratio else ""
    return f"{line.work:58} {terminal_text(line.graph):22} {value:>12} {line.unit:6} {against}".rstrip()


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = list(PARTS)[:-1]
    parser.add_argument(
        "--parts", nargs="+", choices=PARTS, default=usual, help="scale needs 15 GB; the default omits it"
    )
    parser.add_argument(
        "--graphs", nargs="+", default=["cagr", "wiki-2", "epinions"], help="data sets or files"
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each median")
    parser.add_argument("--subsim", type=Path, metavar="BINARY", help="a SUBSIM binary that you built")
    parser.add_argument("--pmc", type=Path, metavar="BINARY", help="a PMC binary that you built")
    parser.add_argument(
        "--out", type=Path, default=Path("results/speed"), help="for a JSON file per part, and a plot"
    )
    arguments = parser.parse_args(words)
    graphs = {Path(source).name: _load(source) for source in arguments.graphs}
    with tempfile.TemporaryDirectory() as folder:
        subsim = arguments.subsim and peers.Subsim(arguments.subsim, Path(folder))
        pmc = arguments.pmc and peers.Pmc(arguments.pmc, Path(folder))
        bench = Bench(graphs, check_count("--repeats", arguments.repeats), subsim, pmc)
        for part in arguments.parts:
            lines = []
            for line in PARTS[part](bench):
                print(_show(line), flush=True)
                lines.append(line)
            record = {
                "format_version": FORMAT_VERSION,
                "machine": describe_machine(),
                "repeats": bench.repeats,
            }
            record["lines"] = [line._asdict() for line in lines]
            write_atomically(arguments.out / f"{part}.json", json.dumps(record, indent=1))
            if part == "solvers":
                solvers.plot_solvers(lines, arguments.out / "solvers.png")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except ImGymError as error:
        sys.exit(f"Error: {error}")
