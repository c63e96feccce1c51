"""The Gymnasium environment ``HiddenInfluenceMax-v0``."""

from __future__ import annotations

from functools import partial
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from im_gym._utils.checks import check_count
from im_gym.diffusion import Model
from im_gym.envs.base import ARGUMENTS, NodeSelectionEnv
from im_gym.envs.observation import LARGEST, node_features
from im_gym.errors import InputError
from im_gym.generators import Clustered
from im_gym.graph import Graph
from im_gym.problem import Budget, Problem

RANDOM_NODE = 0
"""The action that asks a random node. No node of the true graph has this index in an observation."""

ROUNDING = 1e-4
REFUSED_ARGUMENTS = {
    "costs": "it does not price queries or seeds",
    "max_cost": "it does not price queries or seeds",
    "given": "every seed must be found by asking",
    "immune": "it would hide ties from those who are asked",
    "utility": "agents cannot evaluate it on the part that they see",
    "observation": "the arcs are all that a query tells",
}


class HiddenInfluenceMaxEnv(NodeSelectionEnv):
    """Seed a graph that is not known. First ask a few nodes for their neighbours, then choose among the seen.

    .. rubric:: Observation

    That of :class:`InfluenceMaxEnv`, for the part that has been seen, and:

    ===================== ============== ==============================================
    key                   dtype, shape   meaning
    ===================== ============== ==============================================
    ``asked_mask``        int8, (N,)     1 for the nodes whose neighbours are all known
    ``random_mask``       int8, (N,)     1 for node 0 and for the nodes drawn at random
    ``remaining_queries`` float32, (1,)  the queries that are left
    ===================== ============== ==============================================

    ``remaining_budget`` counts all steps that are left, queries included. Node 0 stands for "a random node"
    and has no arcs. The others are numbered as they are found, and one answer's new nodes in random order.
    N and E are the most that the queries could uncover. Give ``max_nodes`` and ``max_edges`` if even the
    padding must not depend on the graph.

    An asked node shows its arcs in both directions, and the probabilities of those that lead into it. The
    probability of an arc into any other node could tell that node's degree, so it is replaced by a guess from
    what has been seen. That is 1 / (the arcs seen into the node) as long as the probabilities into each
    asked node sum to 1, and otherwise the mean of the known ones.

    .. rubric:: Action

    In the first ``queries`` steps, the index of a node to ask, or 0 to ask a random node that has not been
    asked. In the ``budget`` steps that follow, the index of a seed: any node that was seen.

    .. rubric:: Reward

    0 for a query. For a seed, its marginal gain on the true graph. Rewards and ``info["spread"]`` tell the
    truth, so they are for training and scoring: an agent that plays fairly does not read them. The same holds
    for :attr:`true_problem` and :attr:`true_nodes`, while ``graph`` and ``problem`` are the seen part.

    .. rubric:: Randomness

    A reset's seed fixes the start and the order in which random nodes come, in this and all later episodes,
    whatever the actions. So policies can be compared in pairs.

    >>> import gymnasium as gym
    >>> env = gym.make("im_gym:HiddenInfluenceMax-v0", graph="karate", budget=1, queries=2, start=1)
    >>> observation, info = env.reset(seed=0)
    >>> for action in (2, 0):  # a neighbour of the first node, and then a random node
    ...     observation, reward, terminated, truncated, info = env.step(action)
    >>> int(observation["asked_mask"].sum()), reward
    (3, 0.0)
    >>> observation, reward, terminated, truncated, info = env.step(2)
    >>> reward > 1, terminated
    (True, True)

    :param graph: As for :class:`NodeSelectionEnv`. By default ``Clustered(500)``.
    :param queries: How many nodes the agent may ask.
    :param start: How many random nodes are asked at reset.
    :param options: The other arguments of :class:`NodeSelectionEnv`. Of the side conditions it takes
        ``values`` and ``exclude``, which are seen with their node. An excluded node can still be asked.
    """

    fixed_arguments = frozenset((*ARGUMENTS, "queries", "start"))

    def __init__(
        self,
        graph: Any = None,
        budget: Budget = None,
        model: Model = "ic",
        probabilities: str | float | None = None,
        rr_sets: int | None = None,
        *,
        queries: int = 20,
        start: int = 5,
        **options: Any,
    ) -> None:
        for name, reason in REFUSED_ARGUMENTS.items():
            if options.get(name) is not None and (name != "observation" or options[name] != "graph"):
                raise InputError(f"HiddenInfluenceMax-v0 takes no {name}, because {reason}. Leave it out.")
        self.queries = check_count("queries", queries, 0)
        self.start = check_count("start", start, 0)
        if not queries + start:
            raise InputError("With queries=0 and start=0 no node is ever seen. Raise one of them.")
        self.observed_size = partial(_most_seen, asked=queries + start)
        graph = Clustered(500) if graph is None else graph
        super().__init__(graph, budget, model, probabilities, rr_sets, **options)
        self.add_observation("asked_mask", spaces.MultiBinary(self.max_nodes))
        self.add_observation("random_mask", spaces.MultiBinary(self.max_nodes))
        self.add_observation("remaining_queries", spaces.Box(0, max(queries, 1), (1,), np.float32))
        self._survey: _Survey | None = None

    @property
    def problem(self) -> Problem:
        """The problem of choosing seeds in the part that has been seen. Node 0 is excluded."""
        return self._running_survey().seen_problem()

    @property
    def true_nodes(self) -> np.ndarray:
        """For each node of ``graph``, its index in ``true_problem.graph``; -1 for node 0."""
        survey = self._running_survey()
        return survey.true_nodes[: survey.num_nodes].copy()

    def start_episode(self, problem: Problem) -> None:
        if self.budget > self.max_nodes:
            raise InputError(
                f"The budget of {self.budget} exceeds the {self.max_nodes - 1} nodes that can be seen. "
                "Lower it, or allow more queries."
            )
        self._survey = None
        self._objective: Any = None  # so that two large pools are not held at once
        self._objective = self.spread_objective()
        arrays = self.observation_arrays
        features = None
        if "node_features" in arrays:
            features = node_features(problem.graph, self.node_features, arrays["node_features"].shape[1])
        rng = np.random.default_rng(self.np_random.integers(2**63))
        self._survey = _Survey(problem, features, self.start + self.queries, arrays, rng)
        for _ in range(self.start):
            self._survey.ask_random_node()
        self._set_remaining_queries(self.queries)

    def take_action(self, node: int) -> float:
        survey = self._running_survey()
        if not self._remaining_queries:
            self.add_seed(node)
            return self._objective.add(survey.true_nodes[node])
        if node == RANDOM_NODE:
            survey.ask_random_node()
        else:
            survey.ask(node)
        self._set_remaining_queries(self._remaining_queries - 1)
        return 0.0

    def take_masked_action(self, node: int) -> float:
        if self._remaining_queries:
            self._set_remaining_queries(self._remaining_queries - 1)
        return 0.0

    def episode_info(self) -> dict[str, Any]:
        return {"spread": self._objective.spread}

    def expected_rewards(self, nodes: list[int] | None) -> np.ndarray:
        raise InputError(
            "The gains would tell of the hidden graph. A teacher may use env.unwrapped.spread_objective() "
            "with env.unwrapped.true_nodes."
        )

    def remaining_problem(self) -> Problem:
        """Tell which seeds are left to choose in the part that has been seen.

        :return: :attr:`problem`, with the seeds so far as given.
        """
        return self.problem if self.observe()["remaining_queries"][0] else super().remaining_problem()

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        observation = self.observe()
        graph = self.graph
        asked = observation["asked_mask"][: graph.num_nodes].astype(bool)
        status = (
            f"{np.count_nonzero(asked):,} asked, {graph.num_nodes - 1:,} seen, "
            f"{self._remaining_queries} queries left; "
            f"{len(self.seeds)} of {self.budget} seeds, spread {self._objective.spread:.2f}"
        )
        if self.render_mode == "ansi":
            return f"{status}\nseeds: {', '.join(map(str, self.seeds)) or 'none'}\n"
        from im_gym.drawing.uncovered import draw_uncovered

        drawn = observation["random_mask"][: graph.num_nodes].astype(bool)
        return draw_uncovered(graph, asked, drawn, self.seeds, status)

    def _running_survey(self) -> _Survey:
        if self._survey is None:
            raise gym.error.ResetNeeded("Nothing has been seen yet. Call reset first.")
        return self._survey

    def _set_remaining_queries(self, count: int) -> None:
        """Also open the nodes that can be asked, or after the last query those that can be seeds."""
        survey = self._running_survey()
        arrays = self.observation_arrays
        self._remaining_queries = count
        arrays["remaining_queries"][0] = count
        seen = slice(survey.num_nodes)
        arrays["action_mask"][seen] = 1 - arrays["asked_mask"][seen] if count else survey.eligible()
        survey.show_probabilities()


class _Survey:
    """Uncovers the true graph, and writes what is found into the observation's ``arrays``.

    A step must stay quick on large graphs, so arcs are appended, and a ``Graph`` is built only on request.
    """

    def __init__(
        self,
        truth: Problem,
        features: np.ndarray | None,
        most_asked: int,
        arrays: dict[str, np.ndarray],
        rng: np.random.Generator,
    ) -> None:
        count = truth.graph.num_nodes
        self.truth = truth
        self.features = features
        self.arrays = arrays
        self.rng = rng
        self.random_order = rng.choice(count, min(most_asked, count), replace=False).tolist()
        self.true_nodes = np.full(len(arrays["node_mask"]), -1)
        self.seen_index = np.zeros(count, np.int32)  # 0 for the nodes that have not been seen
        self.in_degrees = np.zeros(len(arrays["node_mask"]), np.float32)
        self.true_probabilities = np.zeros(len(arrays["edge_probability"]), np.float32)
        self.num_nodes = 1
        self.num_arcs = 0
        self.known_sums: list[float] = []  # of the probabilities into each asked node that has in-arcs
        self.num_known_arcs = 0
        self._seen_problem: Problem | None = None
        arrays["node_mask"][RANDOM_NODE] = 1
        arrays["random_mask"][RANDOM_NODE] = 1

    def ask_random_node(self) -> None:
        """Ask the next node of the random order that has not been asked, if any is left."""
        for node in self.random_order:
            if not self.arrays["asked_mask"][self.seen_index[node]]:
                self._add_nodes(np.array([node]))
                self.arrays["random_mask"][self.seen_index[node]] = 1
                self.ask(self.seen_index[node])
                return

    def ask(self, node: int) -> None:
        graph = self.truth.graph
        true_node = self.true_nodes[node]
        outgoing = slice(*graph.out_offsets[true_node : true_node + 2])
        incoming = slice(*graph.in_offsets[true_node : true_node + 2])
        targets = graph.targets[outgoing]
        sources = graph.in_sources[incoming]
        self._add_nodes(targets)
        self._add_nodes(sources)
        first = self.num_arcs
        self._add_arcs("edge_source", node, "edge_target", targets, graph.probabilities[outgoing])
        self.in_degrees[self.arrays["edge_target"][first : self.num_arcs]] += 1
        self._add_arcs("edge_target", node, "edge_source", sources, graph.in_probabilities[incoming])
        if len(sources):
            self.known_sums.append(float(graph.in_probabilities[incoming].sum()))
            self.num_known_arcs += len(sources)
        self.arrays["asked_mask"][node] = 1
        self._seen_problem = None

    def show_probabilities(self) -> None:
        """Show the true probability of each arc into an asked node, and a guess for every other arc."""
        sums = self.known_sums or [1.0]
        guesses = 1 / np.maximum(self.in_degrees[: self.num_nodes], 1)
        if max(sums) > 1 + ROUNDING:
            guesses.fill(sum(sums) / self.num_known_arcs)
        elif min(sums) < 1 - ROUNDING:  # the linear threshold model allows no sum above 1
            guesses = np.minimum(guesses, sum(sums) / self.num_known_arcs)
        targets = self.arrays["edge_target"][: self.num_arcs]
        is_known = self.arrays["asked_mask"].view(bool).take(targets)
        shown = np.where(is_known, self.true_probabilities[: self.num_arcs], guesses.take(targets))
        self.arrays["edge_probability"][: self.num_arcs] = shown

    def eligible(self) -> np.ndarray:
        """For each seen node, whether it may be a seed."""
        eligible = self.truth.eligible[self.true_nodes[: self.num_nodes]]
        eligible[RANDOM_NODE] = False
        return eligible

    def seen_problem(self) -> Problem:
        if self._seen_problem is None:
            truth = self.truth
            keys = ("edge_source", "edge_target", "edge_probability")
            graph = Graph(self.num_nodes, *(self.arrays[key][: self.num_arcs] for key in keys))
            eligible = self.eligible()
            budget = min(truth.budget, int(np.count_nonzero(eligible)))
            values = self.arrays.get("node_value", np.zeros(0))[: self.num_nodes]
            self._seen_problem = Problem(
                graph,
                truth.diffusion,
                budget,
                values=values.astype(float) if values.any() else None,
                excluded=np.flatnonzero(~eligible).astype(np.int32),
            )
        return self._seen_problem

    def _add_nodes(self, true_nodes: np.ndarray) -> None:
        """Number those that are new. Their true order could tell of their age or degree, so shuffle them."""
        new = true_nodes[self.seen_index[true_nodes] == 0]
        if not len(new):
            return
        self.rng.shuffle(new)
        added = slice(self.num_nodes, self.num_nodes + len(new))
        self.num_nodes = added.stop
        self.true_nodes[added] = new
        self.seen_index[new] = np.arange(added.start, added.stop)
        self.arrays["node_mask"][added] = 1
        if self.truth.values is not None:
            self.arrays["node_value"][added] = self.truth.values[new].clip(max=LARGEST)
        if self.features is not None:
            self.arrays["node_features"][added] = self.features[new]

    def _add_arcs(
        self, own_key: str, node: int, other_key: str, true_others: np.ndarray, probabilities: np.ndarray
    ) -> None:
        """Append arcs between ``node`` and others, in the seen order. An asked node has shown its own."""
        others = self.seen_index[true_others]
        order = others.argsort()
        order = order[self.arrays["asked_mask"][others[order]] == 0]
        added = slice(self.num_arcs, self.num_arcs + len(order))
        self.num_arcs = added.stop
        self.arrays[own_key][added] = node
        self.arrays[other_key][added] = others[order]
        self.true_probabilities[added] = probabilities[order]


def _most_seen(graph: Graph, asked: int) -> tuple[int, int]:
    """The most nodes, node 0 included, and the most arcs that asking so many nodes can uncover."""

    def count() -> tuple[int, int]:
        degrees = np.diff(graph.out_offsets) + np.diff(graph.in_offsets)
        arcs = int(np.sort(degrees)[-asked:].sum())
        is_undirected = np.array_equal(graph.out_offsets, graph.in_offsets) and np.array_equal(
            graph.targets, graph.in_sources
        )
        neighbours = arcs // 2 if is_undirected else arcs
        return 1 + min(asked + neighbours, graph.num_nodes), min(arcs, graph.num_edges)

    return graph.derived(("most seen", asked), count)
