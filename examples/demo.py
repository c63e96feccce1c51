"""What ``make demo`` runs: seeds with a proof of their quality, and a task where learning beats greedy."""

import math
from pathlib import Path

import agents
import im_gym
from im_gym.drawing import save_picture

GRAPH = "les-miserables"
BUDGET = 5
RUNS = 100_000
SUITE = "medium-v1"
SHARE = "5%"
PICTURE = Path("results", "demo", "seeds.png")


def solve_and_prove() -> None:
    graph = im_gym.load_graph(GRAPH)
    print(f"1. {BUDGET} seeds among the {graph.num_nodes} characters of Les Miserables.")
    print(f"Spread: the mean reach of {RUNS:,} fresh independent cascades, at p = 1 / in-degree.\n")
    chosen = {name: agents.make(name).select(graph, BUDGET) for name in ("auto", "weighted-degree", "random")}
    for name, seeds in chosen.items():
        estimate = im_gym.estimate_spread(graph, seeds, runs=RUNS)
        print(f"{name:25}{estimate.mean:6.2f} +- {estimate.stderr:.2f}  {', '.join(map(str, seeds))}")
    proof = im_gym.certify(graph, chosen["auto"])
    print(
        f"\nauto's seeds reach at least {math.floor(100 * proof.ratio)}% of the best possible, "
        f"with {proof.confidence:.0%} confidence."
    )
    save_picture(PICTURE, graph, chosen["auto"], "ic", RUNS, 0, None)
    print(f"A picture of them is in {PICTURE}.\n", flush=True)


def learn_against_greedy(count: int) -> None:
    # The directed graphs are too easy: at this budget every method reaches all of their nodes.
    graphs = [graph for graph in agents.suite(SUITE) if not graph.provenance.directed][:count]
    print("2. Threshold contagion: a node turns active once half of its in-neighbours are.")
    print(f"The exact spread of {SHARE} of the nodes as seeds, summed over {len(graphs)} undirected graphs")
    print(f"of the suite {SUITE}. The network has never seen them, and does no search.\n")
    rivals = {
        "weighted-degree": agents.make("weighted-degree"),
        "greedy": agents.make("greedy"),
        "cascade-gnn, untrained": agents.make("cascade-gnn", weights="untrained"),
        "cascade-gnn": agents.make("cascade-gnn"),
        "anneal, a long search": agents.make("anneal"),
    }
    for name, agent in rivals.items():
        found = [(graph, agent.solve(graph, SHARE, "threshold")) for graph in graphs]
        total = sum(im_gym.estimate_spread(graph, own.seeds, "threshold").mean for graph, own in found)
        print(f"{name:25}{total:6,.0f} nodes in {sum(own.seconds for _, own in found):5.2f} s", flush=True)


def main(graphs: int = 12) -> None:
    solve_and_prove()
    learn_against_greedy(graphs)
    print("\nNext, your own graph: .venv/bin/im-gym solve FILE -k 10")


if __name__ == "__main__":
    main()
