"""What the report says about its experiments and agents. Each abbreviation is spelt out where it comes."""

from __future__ import annotations

from benchmarks.experiments import ANNEAL, ANNEAL_FROM_NETWORK, S2V, family_of

SECTIONS = {
    "spread": (
        "Spread",
        "Spread and selection time against the budget k, the number of seeds. Beside a graph's name stands "
        "how its arcs got their probabilities p: in-degree gives each arc 1 over the number of arcs into "
        "its target.",
    ),
    "generalisation": (
        "Other probabilities",
        "The same agents and weights, with every arc's probability p set to 0.1 or to 0.5.",
    ),
    "threshold": (
        "Threshold contagion",
        "A node turns active once enough of its neighbours are. Arc probabilities play no part, spreads are "
        "exact, and greedy has no guarantee. Annealing is shown at several lengths.",
    ),
    "adaptive": (
        "Feedback",
        "Each seed's cascade runs before the next seed is chosen. An agent that plans again on what remains "
        "is compared with its own fixed seeds, in the same random worlds.",
    ),
    "untrained": (
        "Untrained networks",
        "A good spread proves no learning. So each learned agent is also run with random weights, new ones "
        "in each repeat.",
    ),
    "ablation": (
        "Ablation",
        "Which parts of the agent touplegdd matter. It can start from node embeddings by Personalized "
        "DeepWalk (PDW) in training and in evaluation (TIEI), in training only (TIEN) or in neither (TNEN). "
        "And it can score the nodes once (one-time), or again after each seed (iterative).",
    ),
    "variants": (
        "Q-learning variants",
        "A structure2vec (S2V) graph network as a deep Q-network (DQN), with and without double targets "
        "(DDQN) and a dueling head. Each is trained anew for each budget and run, then tested on a "
        "uniformly random graph with as many nodes and arcs as the training graph.",
    ),
}
AGENTS = {
    "auto": "im-gym's default, which picks a method to suit the problem",
    "cascade-gnn": "a graph neural network, trained on generated graphs",
    "touplegdd": "three coupled graph networks, trained by double deep Q-learning",
    "touplegdd-plus": "belief, with a small learned correction",
    "s2v-dqn": "structure2vec, a graph network, trained by deep Q-learning",
    "piano": "structure2vec on weighted arcs, trained on subgraphs",
    "gcomb": "pruning, a graph convolutional scorer, then Q-learning",
    "belief": "greedy on belief propagation, without samples",
    "imm": "influence maximization via martingales: sampling, with a guarantee",
    "opim-c": "online processing for influence maximization: stops once it has that guarantee",
    "ris-greedy": "reverse influence sampling, on a fixed number of samples",
    "celf": "cost-effective lazy forward selection: greedy on simulations",
    "greedy": "always the node that adds the most",
    ANNEAL: "simulated annealing, which swaps seeds",
    ANNEAL_FROM_NETWORK: "annealing that starts from the graph neural network's seeds",
    "degree": "the nodes with the most arcs",
    "weighted-degree": "the nodes whose arcs' probabilities have the largest sum",
    "degree-discount": "degree, discounted near earlier seeds",
    "pagerank": "PageRank against the flow of influence",
    "random": "random nodes",
    S2V.label: "structure2vec with random weights",
    "S2V-DQN": "structure2vec, deep Q-network",
    "S2V-DuelDQN": "structure2vec, deep Q-network with a dueling head",
    "S2V-DDQN": "structure2vec, double deep Q-network",
    "S2V-DuelDDQN": "structure2vec, double deep Q-network with a dueling head",
}
ABLATIONS = {
    "TIEI": "trained with initial embeddings, evaluated with initial embeddings",
    "TIEN": "trained with initial embeddings, evaluated with none",
    "TNEN": "trained with none, evaluated with none",
    "sigmoid": "with the sigmoid updates of the ToupleGDD paper",
    "untrained": "with random weights",
}


def description(label: str) -> str:
    return AGENTS.get(family_of(label)) or ABLATIONS.get(label.partition(", ")[0], "")
