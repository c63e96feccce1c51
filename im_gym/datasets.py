"""Graphs that load by name: the paper's data sets, and a few that networkx ships."""

from __future__ import annotations

import os
import sys
import time
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from im_gym._utils.checks import check_choice
from im_gym._utils.files import atomic_path
from im_gym.errors import InputError, MissingFileError
from im_gym.graph import Graph
from im_gym.readers.building import read_graph
from im_gym.readers.options import ArcOptions, Options

_TIMEOUT_SECONDS = 30
_PAUSES = (0.5, 1.0, 2.0)  # seconds before each further try
_TRANSIENT_STATUSES = {408, 425, 429, 500, 502, 503, 504}


@dataclass(frozen=True)
class Dataset:
    """A public graph. ``arcs`` counts directed arcs. Both counts may be off by the share ``tolerance``.

    ``address`` is empty where no download is known to hold this very file; ``published`` then says where
    the graph can be found.
    """

    file: str
    directed: bool
    nodes: int
    arcs: int
    address: str
    credit: str
    tolerance: float = 0.0
    published: str = ""


def _repository(
    file: str, directed: bool, nodes: int, arcs: int, credit: str, tolerance: float = 0.0
) -> Dataset:
    address = f"https://nrvis.com/download/data/{file.split('-')[0]}/{file}.zip"
    return Dataset(f"{file}.mtx", directed, nodes, arcs, address, credit, tolerance)


def _snap(path: str, directed: bool, nodes: int, arcs: int, credit: str) -> Dataset:
    address = f"https://snap.stanford.edu/data/{path}.txt.gz"
    return Dataset(address.rpartition("/")[2], directed, nodes, arcs, address, credit)


def _deepim(name: str, nodes: int, edges: int, credit: str) -> Dataset:
    published = "with DeepIM (Ling et al. 2023, github.com/triplej0079/DeepIM)"
    return Dataset(f"{name}.mtx", False, nodes, 2 * edges, "", credit, published=published)


_WIKI = "Leskovec, Huttenlocher and Kleinberg 2010"
DATASETS = {
    "dolphins": _repository("soc-dolphins", True, 62, 159, "Lusseau et al. 2003"),
    "twitter": _repository("rt-twitter-copen", True, 761, 1029, "Rossi and Ahmed 2015"),
    "wiki-1": _repository("soc-wiki-Vote", True, 889, 2914, _WIKI),
    "cagr": _repository("ca-GrQc", False, 4158, 26_844, "Leskovec, Kleinberg and Faloutsos 2007"),
    "wiki-2": _snap("wiki-Vote", True, 7115, 103_689, _WIKI),
    "epinions": _snap("soc-Epinions1", True, 75_879, 508_837, "Richardson, Agrawal and Domingos 2003"),
    # Only the paper's rounded counts are known, and 3 million stands for anything from 2.5.
    "buzznet": _repository("soc-buzznet", True, 101_000, 3_000_000, "Rossi and Ahmed 2015", tolerance=1 / 6),
    "youtube": _snap(
        "bigdata/communities/com-youtube.ungraph", False, 1_134_890, 5_975_248, "Yang and Leskovec 2012"
    ),
    "facebook": _snap("facebook_combined", False, 4039, 176_468, "McAuley and Leskovec 2012"),
    "jazz": _deepim("jazz", 198, 2742, "Gleiser and Danon 2003"),
    "cora-ml": _deepim("cora-ml", 2810, 7981, "McCallum et al. 2000; Bojchevski and Günnemann 2018"),
    "netscience": _deepim("netscience", 1589, 2742, "Newman 2006"),
    "power-grid": _deepim("power-grid", 4941, 6594, "Watts and Strogatz 1998"),
}
BUILT_IN = {
    "karate": "karate_club_graph",
    "les-miserables": "les_miserables_graph",
    "florentine": "florentine_families_graph",
    "southern-women": "davis_southern_women_graph",
}


def is_at_hand(name: str) -> bool:
    """Whether a data set loads without a download.

    :param name: A key of ``DATASETS`` or ``BUILT_IN``.
    :return: True if it is built in, or its file is in the folder ``IM_GYM_DATA`` or in the cache.
    """
    return name in BUILT_IN or file_of(name) is not None


def file_of(name: str) -> Path | None:
    """The file that a data set is read from, if it has one and it is at hand."""
    return _find(DATASETS[name]) if name in DATASETS else None


def load_dataset(
    name: str, download: bool = True, probabilities: Any = None, directed: bool | None = None
) -> Graph:
    """Load a graph of ``BUILT_IN``, or one of ``DATASETS`` from IM_GYM_DATA, the cache or its address.

    >>> load_dataset("karate")
    Graph(34 nodes, 156 arcs)

    :param name: A key of ``DATASETS`` or ``BUILT_IN``.
    :param download: Whether to fetch a file that is not at hand. If False, that is an error.
    :param probabilities: As for ``load_graph``.
    :param directed: As for ``load_graph``. By default the direction is the data set's own.
    :return: The graph, after its numbers of nodes and arcs have been checked.
    """
    return read_dataset(name, ArcOptions(directed, probabilities), Options(), download)


def read_dataset(name: str, arc_options: ArcOptions, options: Options, download: bool = True) -> Graph:
    check_choice("The data set", name, [*BUILT_IN, *DATASETS])
    options.refuse_unused(f"the data set {name}")
    if name in BUILT_IN:
        import networkx as nx

        return read_graph(getattr(nx, BUILT_IN[name])(), name, arc_options, options)
    dataset = DATASETS[name]
    options.limits.check("nodes", int(dataset.nodes * (1 - dataset.tolerance)), name)
    path = _find(dataset)
    if path is None and not (download and dataset.address):
        raise MissingFileError(f"The data set {name} is not at hand. {how_to_get(dataset)}")
    path = path or _download(name, dataset)
    try:
        graph = _read_checked(name, dataset, path)
    except InputError as error:
        raise InputError(f"{error} Remove or replace {path}.") from error
    is_plain = arc_options.probabilities is None and replace(arc_options, directed=None) == ArcOptions()
    if is_plain and arc_options.directed in (None, dataset.directed) and options == Options():
        return graph
    if arc_options.directed is None:
        arc_options = _with_own_direction(dataset, arc_options)
    return read_graph(path, name, arc_options, options)


def _cache() -> Path:
    import pooch

    return Path(pooch.os_cache("im-gym"))


def _find(dataset: Dataset) -> Path | None:
    """The file as it is downloaded, or unpacked."""
    names = dataset.file, dataset.file.removesuffix(".gz"), dataset.address.rpartition("/")[2]

    def find_in(folder: Path) -> Path | None:
        return next((folder / name for name in names if os.path.isfile(folder / name)), None)

    own = os.environ.get("IM_GYM_DATA")
    return (find_in(Path(os.path.expanduser(own))) if own else None) or find_in(_cache())


def how_to_get(dataset: Dataset) -> str:
    """Where a user finds the graph, and where to put it."""
    folders = f"in {_cache()}, or in the folder that IM_GYM_DATA names"
    if dataset.address:
        return f"Fetch {dataset.address} and put it {folders}."
    return (
        f"The graph ({dataset.credit}) is published {dataset.published}. "
        f"Save it in Matrix Market format as {dataset.file} {folders}."
    )


def _with_own_direction(dataset: Dataset, arc_options: ArcOptions) -> ArcOptions:
    return replace(arc_options, directed=dataset.directed, why="the data set is defined so")


def _read_checked(name: str, dataset: Dataset, path: Path) -> Graph:
    """Copies of a data set differ in line ends and comments, so counts are checked and not a hash."""
    graph = read_graph(path, name, _with_own_direction(dataset, ArcOptions()), Options())
    for found, expected in ((graph.num_nodes, dataset.nodes), (graph.num_edges, dataset.arcs)):
        if abs(found - expected) > dataset.tolerance * expected:
            raise InputError(
                f"{name} should have {dataset.nodes:,} nodes and {dataset.arcs:,} arcs, "
                f"but the file has {graph.num_nodes:,} and {graph.num_edges:,}."
            )
    return graph


def _download(name: str, dataset: Dataset) -> Path:
    """Nothing reaches the cache before it has been checked."""
    path = _cache() / dataset.address.rpartition("/")[2]
    print(f"Downloading {name} ({dataset.credit}) from {dataset.address} to {path}", file=sys.stderr)
    try:
        with atomic_path(path) as scratch:
            _transfer(dataset.address, scratch)
            _read_checked(name, dataset, scratch)
    except InputError as error:
        raise MissingFileError(f"The download of {name} failed: {error} {how_to_get(dataset)}") from error
    return path


def _transfer(address: str, path: Path) -> None:
    """A busy server, or a connection that fails, gets a few more tries. Any other answer is final."""
    import pooch

    for pause in (*_PAUSES, None):
        try:
            pooch.HTTPDownloader(timeout=_TIMEOUT_SECONDS, chunk_size=2**16)(address, str(path), None)
            return
        except OSError as error:
            response = getattr(error, "response", None)
            if response is not None:
                cause = f"the server answered {response.status_code}"
                is_transient = response.status_code in _TRANSIENT_STATUSES
            else:
                cause = error.strerror or f"the connection failed or broke off ({type(error).__name__})"
                is_transient = error.strerror is None  # a full disk has one
            if pause is None or not is_transient:
                raise InputError(f"{cause}.") from error
        print(f"Trying again in {pause:g} s, as {cause}.", file=sys.stderr)
        time.sleep(pause)
