import networkx as nx
import numpy as np
import pytest

from envs_ext.networks.seen_part import Feature, SeenPart
from im_gym.envs import HiddenInfluenceMaxEnv
from im_gym.generators import Clustered, HeavyTailed


def plain_features(observation, graph, node):
    """Each feature of one node, from its definition, with sets."""
    arcs = graph.to_networkx()
    links = nx.Graph(arcs)
    asked, drawn, seeds = (
        set(np.flatnonzero(observation[key])) for key in ("asked_mask", "random_mask", "seed_mask")
    )
    near = {each: set(links[each]) for each in links}
    parents = {each: near[each] & asked for each in links}
    degree = {each: np.log1p(len(near[each])) for each in links}
    own = parents[node]
    component = nx.node_connected_component(links, node)
    queries = observation["remaining_queries"][0]
    seeds_left = int(observation["remaining_budget"][0] - queries)
    ranked = sorted((degree[each] for each in asked - seeds), reverse=True)

    def mean(values):
        return np.mean(list(values) or 0)

    def clustering(v):
        return mean(len(near[v] & near[u]) / max(len(near[v]) - 1, 1) for u in parents[v])

    def private(v):
        return mean(u not in asked and len(near[u]) == 1 for u in near[v])

    def likeness(u, w):
        return (len(near[u] & near[w]) - 1 + (w in near[u])) / min(len(near[u]), len(near[w]))

    def look(v):
        return dict(arcs.succ[v]), dict(arcs.pred[v]), v in seeds, observation["action_mask"][v]

    paths = [w in own for u in own for w in parents[u] - {node}]
    holders = [node] if node in asked else own
    counts = {
        "DEGREE": len(near[node]),
        "TWINS": 0 if node in asked else sum(look(v) == look(node) for v in set(links) - asked) - 1,
        "ASKED_NEIGHBOURS": len(own),
        "INDEPENDENT_NEIGHBOURS": sum(1 / (1 + sum(likeness(u, w) for w in own - {u})) for u in own),
        "OUT_DEGREE": arcs.out_degree(node),
        "IN_DEGREE": arcs.in_degree(node),
        "KNOWN_INFLUENCE": sum(arc["weight"] for v, arc in arcs.succ[node].items() if v in asked),
        "OUT_WEIGHT": arcs.out_degree(node, "weight"),
        "IN_WEIGHT": arcs.in_degree(node, "weight"),
        "SEED_WEIGHT": sum(arc["weight"] for v, arc in arcs.pred[node].items() if v in seeds),
        "TWO_HOP_PATHS": len(paths),
        "COMPONENT_ASKED": len(component & asked),
        "COMPONENT_SEEDS": len(component & seeds),
        "SEED_NEIGHBOURS": len(near[node] & seeds),
        "QUERIES_LEFT": queries,
        "SEEDS_LEFT": seeds_left,
        "NUM_ASKED": len(asked),
        "NUM_SEEN": len(links) - 1,
        "NUM_COMPONENTS": nx.number_connected_components(links) - 1,
    }
    return {name: np.log1p(count) for name, count in counts.items()} | {
        "IS_RANDOM_ACTION": node == 0,
        "IS_ASKED": node in asked,
        "WAS_DRAWN": node in asked & drawn,
        "IS_SEED": node in seeds,
        "MEAN_NEIGHBOUR_DEGREE": mean(degree[u] for u in own),
        "MAX_NEIGHBOUR_DEGREE": max((degree[u] for u in own), default=0),
        "MIN_NEIGHBOUR_DEGREE": min((degree[u] for u in own), default=0),
        "TWO_HOP_DEGREE": mean(mean(degree[w] for w in parents[u]) for u in own),
        "CLOSED_PATHS": sum(paths) / (len(paths) + 1),
        "CLUSTERING": mean(map(clustering, holders)),
        "PRIVATE_NEIGHBOURS": mean(map(private, holders)),
        "COMPONENT_MAX_DEGREE": max(degree[v] for v in component),
        "SEED_OVERLAP": mean(bool(seeds & {u, *near[u]}) for u in near[node]),
        "IS_QUERY": queries > 0,
        "REPEATED_SIGHTINGS": np.log((1 + sum(1 + len(near[u]) for u in asked)) / len(links)),
        "RECIPROCITY": graph.num_edges / links.number_of_edges() - 1,
        "MEAN_IN_WEIGHT": mean(np.log1p(arcs.in_degree(u, "weight")) for u in asked),
        "MEAN_DRAWN_DEGREE": mean(degree[u] for u in asked & drawn),
        "MEAN_ASKED_DEGREE": mean(degree[u] for u in asked),
        "MAX_ASKED_DEGREE": max(degree[u] for u in asked),
        "LAST_SEED_DEGREE": ranked[seeds_left - 1] if seeds_left <= len(ranked) else 0,
    }


def observed(generator, steps):
    env = HiddenInfluenceMaxEnv(generator(0), 4, queries=6, start=3, rr_sets=1)
    env.reset(seed=0)
    rng = np.random.default_rng(0)
    for _ in range(steps):
        env.step(rng.choice(np.flatnonzero(env.action_masks())))
    return env.observe(), env.graph


@pytest.mark.parametrize("steps", [0, 5, 9])
@pytest.mark.parametrize("generator", [Clustered(50), HeavyTailed(40, 3, reciprocity=0.3, probabilities=0.2)])
def test_each_row_has_the_features_and_the_links_of_its_nodes(generator, steps):
    observation, graph = observed(generator, steps)
    seen = SeenPart(observation)
    twins = np.exp(seen.features[:, Feature.TWINS]).round()
    links = nx.Graph(graph.to_networkx())
    assert twins.sum() == graph.num_nodes > len(seen.nodes)
    for row, node in enumerate(seen.nodes):
        found = {Feature(column).name: value for column, value in enumerate(seen.features[row])}
        truth = {name: float(value) for name, value in plain_features(observation, graph, node).items()}
        assert found == pytest.approx(truth, abs=1e-5)
        linked = seen.nodes[seen.neighbours[seen.offsets[row] : seen.offsets[row + 1]]]
        assert set(linked) == set(links[node]) & set(seen.nodes)


@pytest.mark.parametrize("key, value", [("edge_target", 10**6), ("asked_mask", 0), ("node_mask", 0)])
def test_a_broken_observation_is_refused(key, value):
    observation, _ = observed(Clustered(50), 2)
    observation[key][:] = value
    with pytest.raises(ValueError):
        SeenPart(observation)
