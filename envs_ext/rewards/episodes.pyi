from typing import Any

import numpy as np

class Episode:
    """What is legal, what a step costs, and when an episode ends. An env reuses one for all its episodes.

    :param arrays: The observation, whose masks and remaining amounts are changed in place.
    :ivar objective: ``OpenSets``, or anything else with ``reset``, ``add`` and ``spread``.
    :ivar repeats: Whether the next episode starts exactly as this one did.
    :ivar number: How many episodes have started.
    """

    arrays: dict[str, np.ndarray]
    objective: Any
    is_running: bool
    repeats: bool
    seeds: tuple[int, ...]
    number: int
    steps: int
    steps_left: int
    spent: float
    def __init__(self, arrays: dict[str, np.ndarray]) -> None: ...
    def use_arrays(self, arrays: dict[str, np.ndarray]) -> None:
        """Work on these arrays from now on."""

    def start(self, steps: int, costs: np.ndarray | None, max_cost: float, cost_limit: float) -> None:
        """Begin with an observation of zeros, but for the remaining amounts."""

    def observe(self) -> dict[str, np.ndarray]:
        """A copy of the arrays."""

    def allow_repeats(self) -> None:
        """Note the present action mask as the one that ``repeat_episodes`` goes back to."""

    def spend_step(self, node: int) -> bool:
        """Count a step, and return whether the node was legal. If so, mask it and pay for it."""

    def add_seed(self, node: int) -> None: ...
    def add_to_objective(self, node: int) -> float:
        """Make the node a seed, and return its gain."""

    def has_ended(self) -> bool: ...

def step_episodes(
    episodes: list[Episode], actions: np.ndarray, skipped: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Take the int64 actions as seeds. Return the rewards, the masked actions and the ends; 0 if skipped."""

def repeat_episodes(episodes: list[Episode], chosen: np.ndarray) -> list[int]:
    """Start again those of the chosen episodes that repeat. Return the rows of the other chosen ones."""

def all_running(episodes: list[Episode]) -> bool: ...
def spreads_and_seeds(episodes: list[Episode]) -> tuple[np.ndarray, np.ndarray]:
    """One float64 and one tuple for each episode; 0 and None where none runs."""
