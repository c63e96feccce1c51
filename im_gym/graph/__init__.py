"""The immutable graph, with its arcs and node data."""

from im_gym.graph.arcs import PROBABILITY_RULES
from im_gym.graph.core import Graph
from im_gym.graph.provenance import Provenance

__all__ = ["PROBABILITY_RULES", "Graph", "Provenance"]
