"""The record of where a graph came from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Provenance:
    """What was done to the input, in words for the user. ``Graph`` fills in what it dropped and merged.

    :ivar source: The name of the file or the object.
    :ivar format: The format that it was read in.
    :ivar directed: False if each edge gave an arc in both directions.
    :ivar direction_reason: Why it was taken to be directed, or not.
    :ivar probabilities: Where the probabilities come from.
    :ivar self_loops_dropped: How many arcs led from a node to itself.
    :ivar arcs_merged: How many arcs repeated an earlier one.
    :ivar notes: What else the reader did.
    :ivar merged_arcs_differed: Whether the repeats of some arc had different probabilities.
    """

    source: str = "arrays"
    format: str = "arrays"
    directed: bool = True
    direction_reason: str = "given as arcs"
    probabilities: str = ""
    self_loops_dropped: int = 0
    arcs_merged: int = 0
    notes: tuple[str, ...] = ()
    merged_arcs_differed: bool = False
