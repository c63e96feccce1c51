from typing import Any

import numpy as np

class Episodes:
    """Works in place on the caller's list and arrays, each of which has one row for each episode.

    :param objectives: ``OpenSets``, or anything else with ``reset``, ``add`` and ``spread``.
    :param seeds: Objects: the tuple of the seeds so far.
    :param seed_mask: int8; so is ``action_mask``.
    :param steps_shown: float32, with one column: what the observation shows of the int64 ``steps_left``.
    :param choices: int64: the number of legal actions.
    :param spreads: float64.
    """

    def __init__(
        self,
        objectives: list[Any],
        seeds: np.ndarray,
        seed_mask: np.ndarray,
        action_mask: np.ndarray,
        steps_shown: np.ndarray,
        steps_left: np.ndarray,
        choices: np.ndarray,
        spreads: np.ndarray,
    ) -> None: ...
    def restart(self, rows: np.ndarray) -> None:
        """Reset these episodes' objectives, seeds and spreads."""

    def step(self, actions: np.ndarray, resting: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Take the int64 actions, but not where the uint8 ``resting`` is set.

        Returns the rewards, and which actions were masked. One outside the masks raises before any is taken.
        """
