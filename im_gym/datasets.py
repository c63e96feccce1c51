"""Graphs that load by name: the paper's data sets, and a few that networkx ships."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from im_gym.errors import MissingFileError
from im_gym.graph import Graph


@dataclass(frozen=True)
class Dataset:
    """A public graph. ``arcs`` counts directed arcs, and is None where it is not known exactly."""

    file: str
    directed: bool
    nodes: int
    arcs: int
    address: str
    credit: str


_NR, _SNAP = "https://nrvis.com/download/data", "https://snap.stanford.edu/data"
DATASETS = {
    "dolphins": Dataset("soc-dolphins.mtx", True, 62, 159, f"{_NR}/soc/soc-dolphins.zip", "Lusseau et al. 2003"),
    "twitter": Dataset("rt-twitter-copen.mtx", True, 761, 1029, f"{_NR}/rt/rt-twitter-copen.zip", "Rossi and Ahmed 2015"),
    "wiki-1": Dataset("soc-wiki-Vote.mtx", True, 889, 2914, f"{_NR}/soc/soc-wiki-Vote.zip", "Leskovec, Huttenlocher and Kleinberg 2010"),
    "cagr": Dataset("ca-GrQc.mtx", False, 4158, 26_844, f"{_NR}/ca/ca-GrQc.zip", "Leskovec, Kleinberg and Faloutsos 2007"),
    "wiki-2": Dataset("wiki-Vote.txt.gz", True, 7115, 103_689, f"{_SNAP}/wiki-Vote.txt.gz", "Leskovec, Huttenlocher and Kleinberg 2010"),
    "epinions": Dataset("soc-Epinions1.txt.gz", True, 75_879, 508_837, f"{_SNAP}/soc-Epinions1.txt.gz", "Richardson, Agrawal and Domingos 2003"),
    "buzznet": Dataset("soc-buzznet.mtx", True, 101_000, 3_000_000, f"{_NR}/soc/soc-buzznet.zip", "Rossi and Ahmed 2015"),
    "youtube": Dataset("com-youtube.ungraph.txt.gz", False, 1_134_890, 5_975_248, f"{_SNAP}/bigdata/communities/com-youtube.ungraph.txt.gz", "Yang and Leskovec 2012"),
    "facebook": Dataset("facebook_combined.txt.gz", False, 4039, 176_468, f"{_SNAP}/facebook_combined.txt.gz", "McAuley and Leskovec 2012"),
}
BUILT_IN = {
    "karate": "karate_club_graph",
    "les-miserables": "les_miserables_graph",
    "florentine": "florentine_families_graph",
    "southern-women": "davis_southern_women_graph",
}


def _path(name: str) -> Path:
    return Path(os.environ.get("IM_GYM_DATA", ""), DATASETS[name].file)


def is_at_hand(name: str) -> bool:
    """Whether the graph loads without a download."""
    return name in BUILT_IN or _path(name).is_file()


def load_dataset(name: str, download: bool = True, probabilities: str | float | None = None) -> Graph:
    """Load a graph of ``DATASETS`` or ``BUILT_IN``."""
    from im_gym.loading import load_graph

    if name in BUILT_IN:
        import networkx as nx

        return load_graph(getattr(nx, BUILT_IN[name])(), probabilities=probabilities)
    if not is_at_hand(name):
        raise MissingFileError(f"Fetch {DATASETS[name].address} and put it in the folder IM_GYM_DATA.")
    return load_graph(_path(name), DATASETS[name].directed, probabilities)
