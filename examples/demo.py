"""What ``make demo`` runs: train ToupleGDD briefly, then pick and score seeds on a real graph."""

import sys
from pathlib import Path

import agents
import im_gym
from im_gym.drawing import save_picture

GRAPH, BUDGET, RUNS = "les-miserables", 5, 100_000
FOLDER = Path("results", "demo")


def main(steps: int = 5000) -> None:
    print(f"Training ToupleGDD for {steps:,} steps on small random graphs.", flush=True)
    weights = FOLDER / "touplegdd.safetensors"
    validation = [im_gym.generators.HeavyTailed(200, reciprocity=share)(0) for share in (0.3, 1)]
    training = agents.train(
        "touplegdd",
        weights,
        steps=steps,
        budget=BUDGET,
        validation=validation,
        overwrite=True,
        progress=sys.stderr.isatty(),
    )
    graph = im_gym.load_graph(GRAPH)
    print(f"That took {training.seconds:.0f} s.\n")
    print(
        f"{BUDGET} seeds among the {graph.num_nodes} characters of Les Miserables, a graph it has never seen."
    )
    print(f"Spread: the mean reach of {RUNS:,} fresh independent cascades, at p = 1 / in-degree.\n")

    rivals = {
        "touplegdd, untrained": agents.make("touplegdd", weights="untrained"),
        "touplegdd, just trained": agents.make("touplegdd", weights=weights),
        "touplegdd, shipped": agents.make("touplegdd"),
        "weighted-degree": agents.make("weighted-degree"),
        "ris-greedy": agents.make("ris-greedy"),
    }
    chosen = {name: agent.select(graph, BUDGET) for name, agent in rivals.items()}
    print(f"{'agent':25}{'spread':>14}  seeds")
    for name, seeds in chosen.items():
        estimate = im_gym.estimate_spread(graph, seeds, runs=RUNS)
        print(f"{name:25}{estimate.mean:6.2f} +- {estimate.stderr:.2f}  {', '.join(map(str, seeds))}")

    save_picture(FOLDER / "seeds.png", graph, chosen["touplegdd, just trained"], "ic", RUNS, 0, None)
    print(f"\nThe new weights and a picture of their seeds are in {FOLDER}.")
    print("Next, your own graph: .venv/bin/im-gym solve FILE -k 10")


if __name__ == "__main__":
    main()
