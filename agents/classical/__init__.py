"""Agents that learn nothing, and load no torch."""

# Each agent's name, import path and summary. An agent's module is imported when it is first asked for.
AGENTS = {
    "auto": ("classical.auto:Auto", "near-optimal seeds for any graph and model; it picks its own method"),
    "belief": ("classical.belief:BeliefGreedy", "greedy on belief propagation, free of samples"),
    "imm": ("classical.sampling:IMM", "RR sets, with a guarantee of 1 - 1/e - epsilon"),
    "opim-c": ("classical.sampling:OPIMC", "RR sets, stopping as soon as that guarantee is proved"),
    "ris-greedy": ("classical.sampling:RISGreedy", "greedy on a fixed number of RR sets"),
    "celf": ("classical.greedy:CELF", "lazy greedy on fixed simulated worlds"),
    "greedy": ("classical.greedy:Greedy", "the largest gain at each step, for any model"),
    "anneal": ("classical.annealing:Anneal", "simulated annealing by swaps, for any model"),
    "degree": ("classical.heuristics:Degree", "largest out-degree"),
    "weighted-degree": ("classical.heuristics:WeightedDegree", "largest summed out-probability"),
    "degree-discount": ("classical.heuristics:DegreeDiscount", "degree, discounted near earlier seeds"),
    "inactive-degree": ("classical.target_sets:InactiveDegree", "largest out-degree among inactive nodes"),
    "peeling": ("classical.target_sets:Peel", "seeds that tip the whole graph, found by peeling it"),
    "pagerank": ("classical.heuristics:PageRank", "PageRank against the flow of influence"),
    "random": ("classical.heuristics:Random", "uniformly random nodes"),
}
