"""What the user may say about an input, and how large it may be."""

from __future__ import annotations

from dataclasses import dataclass, fields

from im_gym.checks import check_count
from im_gym.errors import InputError

FORMATS = ("edgelist", "mtx", "graphml", "gexf", "gml", "pajek")


@dataclass(frozen=True)
class Limits:
    """The most that ``load_graph`` accepts, so that a damaged file cannot exhaust the machine.

    :param nodes: Nodes, whether declared or found.
    :param arcs: Edge records, before reverse arcs are added.
    :param line_length: Bytes in one line of an edge list, Matrix Market or Pajek file.
    :param nesting: Depth of XML elements and of GML lists.
    :param unpacked_bytes: Size of the input once unpacked.
    """

    nodes: int = 50_000_000
    arcs: int = 500_000_000
    line_length: int = 2**20
    nesting: int = 100
    unpacked_bytes: int = 2**32

    def __post_init__(self) -> None:
        for field in fields(self):
            check_count(f"The limit on {field.name}", getattr(self, field.name))

    def check(self, name: str, value: int) -> None:
        """Refuse a ``value`` above the limit of this name."""
        if value > getattr(self, name):
            raise InputError(f"{value:,} is above the limit on {name}, {getattr(self, name):,}.")
