"""A diffusion model of your own, run by another library: NDlib's SIR epidemic (pip install ndlib six).

Any of NDlib's models can be wrapped in this way. For SIR itself, the built-in im_gym.SIR is far quicker.

im-gym solve florentine -k 2 --model examples/sir_model.py:SIR --agent degree --runs 100
"""

import numpy as np
from ndlib.models.epidemics import SIRModel
from ndlib.models.ModelConfig import Configuration

import agents
import im_gym


class SIR(im_gym.Diffusion):
    """The spread is the number of nodes that were ever infected."""

    uses_probabilities = False

    def __init__(self, beta: float = 0.1, gamma: float = 0.5) -> None:
        self.beta = beta
        self.gamma = gamma

    def simulate(self, graph: im_gym.Graph, seeds: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        # NDlib draws from NumPy's global generator, which this seeds.
        model = SIRModel(graph.derived("networkx", graph.to_networkx), seed=int(rng.integers(2**32)))
        settings = Configuration()
        settings.add_model_parameter("beta", self.beta)
        settings.add_model_parameter("gamma", self.gamma)
        settings.add_model_initial_configuration("Infected", graph.labels_of(seeds))
        model.set_initial_status(settings)
        while model.iteration(node_status=False)["node_count"][1]:
            pass
        return np.flatnonzero([model.status[label] for label in graph.labels])


def main(worlds: int = 50) -> None:
    seeds = agents.make("celf", worlds=worlds).select("karate", 3, SIR())
    print(f"seeds {seeds}, spread {im_gym.estimate_spread('karate', seeds, SIR(), runs=4 * worlds).mean:.1f}")


if __name__ == "__main__":
    main()
