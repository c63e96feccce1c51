import numpy as np

from envs_ext.search.active_set import ActiveSet

class Contagion(ActiveSet):
    """An active set that also knows every node's gain."""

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
