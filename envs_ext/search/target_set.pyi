import numpy as np

Arcs = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]
"""A graph's ``out_offsets``, ``targets``, ``in_offsets`` and ``in_sources``.

Nodes and ``needs`` are int32, and needs are at least 1. ``costs`` and ``values`` are float64, per node.
"""

class OrderAnnealer:
    """Simulated annealing on the order in which nodes turn active.

    Each node has a time. Its deficit is its need less its earlier in-neighbours, and the nodes with a
    deficit are the seeds. The energy is the sum of ``cost * min(1, deficit / softness)``.

    :param order: The nodes to activate, in the order to start from. All others stay inactive.
    """

    def __init__(
        self, arcs: Arcs, needs: np.ndarray, costs: np.ndarray, order: np.ndarray, seed: int
    ) -> None: ...
    def sweep(self, softness: float, temperature: float) -> None:
        """Draw each node's time afresh, from the Boltzmann distribution given the other times."""

    def even_out(self) -> None:
        """Space the times evenly, in the same order, so that no gap between them grows too narrow."""

    def seeds(self) -> np.ndarray:
        """The nodes with a deficit."""

class Peeling:
    """Builds an order of activation backwards, by taking out nodes that the others could still activate.

    A node's slack is the number of in-neighbours that it can still lose, and one that would fall below 0
    becomes a seed. The node with the least slack per cost goes first, since its slack is wasted. Ties go to
    the one with the fewest undecided out-neighbours, and the least slack among them. Costs are positive.
    """

    def __init__(self, arcs: Arcs, needs: np.ndarray, costs: np.ndarray) -> None: ...
    def seeds(self, given: np.ndarray) -> np.ndarray:
        """Seeds that activate every node together with the ``given`` ones, some of which they hold."""

class Pruner:
    """Finds the seeds that the others can do without.

    It halves the list again and again, and tests each half on top of one cascade of the other. So a seed
    costs about the cascade that depends on it, and not a whole cascade.
    """

    work: int
    """The nodes and arcs visited so far."""

    def __init__(self, arcs: Arcs, needs: np.ndarray, values: np.ndarray, costs: np.ndarray) -> None: ...
    def add(self, nodes: np.ndarray) -> np.ndarray:
        """Make these nodes seeds for good, in turn. Return which were still inactive at their turn."""

    def active(self) -> np.ndarray:
        """The active nodes, in the order in which they turned so."""

    def needed(
        self,
        seeds: np.ndarray,
        work: int,
        *,
        drops: bool = True,
        longest_cascade: int = ...,
        loss_per_cost: float = 0,
        spare_value: float = ...,
        excess_cost: float = ...,
    ) -> np.ndarray:
        """Go through further seeds in turn, drop those that lose no value, and return which stay.

        :param work: Once about this much is spent, the other seeds stay.
        :param drops: If False, each seed is judged with all the others in place.
        :param longest_cascade: Cut every cascade short after this much work. A seed is then dropped only if
            the others activate it all the same.
        :param loss_per_cost: Also drop the seeds that lose no more than this, times their cost.
        :param spare_value: What the dropped seeds may lose together.
        :param excess_cost: Stop once the dropped seeds cost this much.
        """
