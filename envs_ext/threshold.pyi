import numpy as np

from envs_ext.landscape import Landscape

class Contagion(Landscape):
    """The nodes that a changing seed set activates, when node v needs ``needs[v]`` active in-neighbours.

    The first four arrays are a ``Graph``'s. Needs are at least 1. ``spread`` and all gains are sums of the
    float64 ``values``, which are 1 by default.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        targets: np.ndarray,
        in_offsets: np.ndarray,
        in_sources: np.ndarray,
        needs: np.ndarray,
        values: np.ndarray | None = None,
    ) -> None: ...
    def reset(self) -> None:
        """Go back to the empty seed set."""

    def add(self, node: int) -> float:
        """Make the node a seed, and return the gain."""

    def remove(self, node: int) -> float:
        """Make the node no seed, and return the loss."""

    def gain(self, node: int) -> float:
        """What ``add`` would return."""

    def gains(self) -> np.ndarray:
        """Every node's ``gain``. After ``add``, only those that it may have changed are measured again."""

    def changed_gains(self, until: int = ...) -> tuple[np.ndarray, np.ndarray]:
        """The nodes whose gain may have changed since this or ``gains`` was last called, and their gains.

        :param until: Give up once ``work`` reaches this. Some of the gains are then out of date.
        """

    def gains_and_pushes(self) -> tuple[np.ndarray, np.ndarray]:
        """Measure all gains afresh, and with them each node's push.

        That is a sum over the nodes that its cascade leaves inactive: of their value, times the share
        that it supplies of what they miss.
        """

    def is_active(self, node: int) -> bool: ...
    def active(self) -> np.ndarray:
        """Whether each node is active."""

    def missing(self) -> np.ndarray:
        """How many more active in-neighbours each node needs; 0 once it is active."""

    def progress(self) -> np.ndarray:
        """The share of its need that each node has; 1 once it is active."""
