"""Times im-gym beside CyNetDiff, pynetim, SUBSIM, PMC, PaC-IM or another release, and prints the ratios.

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
from benchmarks.timing import find_parts, peers
from benchmarks.timing.clock import Bench, Line
from im_gym import Graph, ImGymError, InputError, datasets, load_graph
from im_gym._utils.checks import check_count
from im_gym._utils.escaping import terminal_text
from im_gym._utils.files import write_atomically

FORMAT_VERSION = 1


def _load(source: str) -> Graph:
    if source in datasets.DATASETS:
        return datasets.load_dataset(source, download=False)
    return load_graph(source, probabilities="in-degree")


def _show(line: Line) -> str:
    value = f"{line.value:,.0f}" if line.value >= 1000 else f"{line.value:.3g}"
    value = f"{line.value:,.1f}" if line.unit == "nodes" else value
    against = f"{line.ratio:.{2 if line.ratio >= 0.2 else 3}f} x {line.rival}" if line.ratio else ""
    return f"{line.work:58} {terminal_text(line.graph):22} {value:>12} {line.unit:6} {against}".rstrip()


def main(words: list[str]) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parts = find_parts()
    parser.add_argument(
        "--parts",
        nargs="+",
        choices=parts,
        metavar="PART",
        default=[name for name, part in parts.items() if not part.on_request],
        help=f"any of {', '.join(parts)}; by default all but "
        + ", ".join(f"{name} ({part.on_request})" for name, part in parts.items() if part.on_request),
    )
    parser.add_argument(
        "--graphs", nargs="+", default=["cagr", "wiki-2", "epinions"], help="data sets or files"
    )
    parser.add_argument("--repeats", type=int, default=5, help="runs behind each figure")
    parser.add_argument("--subsim", type=Path, metavar="BINARY", help="a SUBSIM binary that you built")
    parser.add_argument("--pmc", type=Path, metavar="BINARY", help="a PMC binary that you built")
    parser.add_argument("--pacim", type=Path, metavar="BINARY", help="a PaC-IM binary (IM) that you built")
    parser.add_argument(
        "--release", type=Path, metavar="DIR", help="a built checkout of another release, to time beside"
    )
    parser.add_argument(
        "--out", type=Path, default=Path("results/speed"), help="for a JSON file per part, and a plot"
    )
    arguments = parser.parse_args(words)
    if arguments.release and not (arguments.release / "im_gym" / "__init__.py").is_file():
        raise InputError(f"--release {arguments.release} is no checkout of im-gym. Give its top folder.")
    graphs = {Path(source).name: _load(source) for source in arguments.graphs}
    with tempfile.TemporaryDirectory() as folder:
        subsim = arguments.subsim and peers.Subsim(arguments.subsim, Path(folder))
        pmc = arguments.pmc and peers.Pmc(arguments.pmc, Path(folder))
        pacim = arguments.pacim and peers.PacIm(arguments.pacim, Path(folder))
        bench = Bench(
            graphs, check_count("--repeats", arguments.repeats), subsim, pmc, arguments.release, pacim
        )
        for part in arguments.parts:
            lines = []
            for line in parts[part].time(bench):
                print(_show(line), flush=True)
                lines.append(line)
            record = {
                "format_version": FORMAT_VERSION,
                "machine": describe_machine(),
                "repeats": bench.repeats,
            }
            record["lines"] = [line._asdict() for line in lines]
            write_atomically(arguments.out / f"{part}.json", json.dumps(record, indent=1))
            if plot := parts[part].plot:
                plot(lines, arguments.out / f"{part}.png")


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except ImGymError as error:
        sys.exit(f"Error: {error}")
