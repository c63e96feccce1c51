"""The task on which stored networks must choose as they did."""

from im_gym import Graph


def seeds_of(agent):
    """No two nodes of this graph are alike, so no tie is left to rounding."""
    arcs = [(tail, (tail * tail + 7 * step) % 41) for tail in range(41) for step in range(1 + tail * 5 % 7)]
    chances = [0.02 + 0.4 * (0.618 * number % 1) for number in range(len(arcs))]
    return agent.select(Graph(41, *zip(*arcs, strict=True), chances), 6)
