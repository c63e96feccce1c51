"""The former names of what ``base`` now holds."""

from typing import Any

from im_gym.diffusion.base import CascadeResults, simulate_run

Tally = CascadeResults


class Simulator:
    def __init__(self, diffusion: Any, graph: Any, values: Any, stream: int) -> None:
        self.active = lambda seeds, run: simulate_run(diffusion, graph, seeds, stream, run)
