"""The Gymnasium environment ``InfluenceMax-v0``."""

from __future__ import annotations

import operator
import warnings
from collections.abc import Iterable
from typing import Any, NamedTuple

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.coverage import Coverage
from im_gym.checks import check_budget, check_choice, check_count, check_threads, stream_seed
from im_gym.diffusion import model_name
from im_gym.errors import ImGymWarning, InputError
from im_gym.escaping import terminal_text
from im_gym.graph import Graph
from im_gym.graph_supply import GraphSupply
from im_gym.rr_pool import BYTES_PER_ENTRY, RRPool

Observation = dict[str, np.ndarray]


class _Rewards(NamedTuple):
    coverage: Coverage
    nodes_per_set: float
    size_in_bytes: int


class InfluenceMaxEnv(gym.Env[Observation, int]):
    """Choose seeds one by one, so that a random cascade from them reaches the most nodes.

    ## Observation

    A flat ``Dict``, padded to N nodes and E arcs. A padding arc runs from node 0 to node 0.

    | key | dtype, shape | meaning |
    | --- | --- | --- |
    | ``edge_source``, ``edge_target`` | int32, (E,) | each arc's ends |
    | ``edge_probability`` | float32, (E,) | its probability; 0 for padding |
    | ``node_mask`` | int8, (N,) | 1 for the graph's nodes, which come first |
    | ``seed_mask`` | int8, (N,) | 1 for the seeds so far |
    | ``action_mask`` | int8, (N,) | 1 for the nodes that are no seeds yet |
    | ``remaining_budget`` | float32, (1,) | steps left |

    ## Action, reward and end

    The action is the index of the next seed. The reward is its marginal gain in nodes, estimated on a pool of
    RR sets, so the return equals ``info["spread"]``. A repeated or padding node earns 0, spends budget and
    sets ``info["invalid_action"]``. The episode terminates when the budget is spent or no node is left.

    ## Randomness

    ``reset(seed=s)`` fixes all that follows. A reset without a seed reuses a listed graph's pool.

    :param graph: Anything ``load_graph`` takes, a list of such, or a function from a NumPy generator to a
        graph. By default the paper's Erdos-Renyi graphs.
    :param budget: Steps per episode; by default 5, or N if that is less.
    :param model: ``"ic"`` (independent cascade) or ``"lt"`` (linear threshold).
    :param probabilities: As for ``load_graph``; so are ``directed`` and any further keyword.
    :param rr_sets: The pool's size; by default 50 per node, within 10,000 and 1,000,000.
    :param observation: ``"graph"``, or ``"mask"`` to leave the arcs out.
    :param memory_limit: Bytes for pools. One that would pass it is cut short, with a warning.
    :param max_nodes: N, where the graphs' own sizes should not decide; ``max_edges`` is E.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012

    def __init__(
        self,
        graph: Any = None,
        budget: int | None = None,
        model: str = "ic",
        probabilities: str | float | None = None,
        rr_sets: int | None = None,
        *,
        directed: bool | None = None,
        observation: str = "graph",
        threads: int | None = None,
        memory_limit: int = 10**9,
        max_nodes: int | None = None,
        max_edges: int | None = None,
        render_mode: str | None = None,
        **load_options: Any,
    ) -> None:
        self.model = model_name(model)
        self._with_arcs = check_choice("observation", observation, ("graph", "mask")) == "graph"
        self._rr_sets = None if rr_sets is None else check_count("rr_sets", rr_sets)
        self._threads = check_threads(threads)
        self._memory_limit = check_count("memory_limit, in bytes,", memory_limit)
        if render_mode is not None:
            self.render_mode = check_choice("render_mode", render_mode, self.metadata["render_modes"])
        load_options.update(directed=directed, probabilities=probabilities)
        self._supply = GraphSupply(graph, load_options, max_nodes, max_edges)
        for listed in self._supply.graphs:
            listed.check_model(model)
        nodes = self._supply.max_nodes
        self.budget = min(5, nodes) if budget is None else check_budget(budget, nodes)
        self.action_space = spaces.Discrete(nodes)  # type: ignore[assignment]
        self.observation_space = _observation_space(nodes, self._supply.max_edges, self._with_arcs)

        self._graph = self._supply.graphs[0] if self._supply.graphs else None
        self._pool_seed: int | None = None
        self._known_rewards: dict[int, _Rewards] = {}
        self._rewards: _Rewards | None = None
        self._state: Observation = {}
        self._seeds: tuple[int, ...] = ()
        self._steps_left = 0

    @property
    def graph(self) -> Graph:
        """The current graph."""
        if self._graph is None:
            raise gym.error.ResetNeeded("The env draws its graph at reset. Call reset first.")
        return self._graph

    @property
    def seeds(self) -> tuple[int, ...]:
        """The indices of the seeds so far, in order."""
        return self._seeds

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        if seed is not None or self._pool_seed is None:
            pool_seed = int(self.np_random.integers(2**63))
            if pool_seed != self._pool_seed:
                self._pool_seed, self._known_rewards = pool_seed, {}
        self._rewards = None
        graph, place = self._supply.draw(self.np_random)
        if graph is not self._graph or not self._state:
            self._graph, self._state = graph, self._graph_arrays(graph)
        self._rewards = self._rewards_for(place)
        self._rewards.coverage.reset()
        self._seeds, self._steps_left = (), self.budget
        self._state["seed_mask"] = np.zeros_like(self._state["node_mask"])
        self._state["action_mask"] = self._state["node_mask"].copy()
        self._state["remaining_budget"] = np.array([self.budget], np.float32)
        return self._observe(), {"spread": 0.0, "seeds": ()}

    def step(self, action: int) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        coverage, nodes_per_set, _ = self._current_rewards()
        node, state = self._checked_action(action), self._state
        valid = self._steps_left > 0 and bool(state["action_mask"][node])
        reward = 0.0
        if valid:
            reward = coverage.add(node) * nodes_per_set
            state["seed_mask"][node], state["action_mask"][node] = 1, 0
            self._seeds += (node,)
        state["remaining_budget"][0] = self._steps_left = max(self._steps_left - 1, 0)
        terminated = self._steps_left == 0 or len(self._seeds) == self.graph.num_nodes
        info = {"spread": coverage.covered * nodes_per_set, "seeds": self._seeds, "invalid_action": not valid}
        return self._observe(), reward, terminated, False, info

    def action_masks(self) -> np.ndarray:
        """The legal actions as booleans, under the name that MaskablePPO looks for."""
        self._current_rewards()
        return self._state["action_mask"].astype(bool)

    def marginal_gains(self, nodes: Iterable[int] | None = None) -> np.ndarray:
        """The reward that each action would earn now, or each of these node indices."""
        coverage, nodes_per_set, _ = self._current_rewards()
        if nodes is not None:
            return np.array([coverage.gain(node) for node in nodes]) * nodes_per_set
        return np.pad(coverage.gains() * nodes_per_set, (0, self._supply.max_nodes - self.graph.num_nodes))

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        coverage, nodes_per_set, _ = self._current_rewards()
        graph, spread = self.graph, coverage.covered * nodes_per_set
        if self.render_mode == "rgb_array":
            from im_gym.drawing import draw_frame

            return draw_frame(graph, self._seeds, self.model, self.budget)
        names = ", ".join(terminal_text(label) for label in graph.labels_of(self._seeds)) or "none"
        return (
            f"{graph.num_nodes} nodes, {graph.num_edges} arcs, model {self.model}\n"
            f"seeds: {names}\nspread {spread:.2f}, budget left {self._steps_left} of {self.budget}\n"
        )

    def _observe(self) -> Observation:
        return {key: array.copy() for key, array in self._state.items()}

    def _current_rewards(self) -> _Rewards:
        if self._rewards is None:
            raise gym.error.ResetNeeded("No episode has begun. Call reset first.")
        return self._rewards

    def _checked_action(self, action: Any) -> int:
        try:
            node = operator.index(action)
        except TypeError:
            node = -1
        if not 0 <= node < self._supply.max_nodes:
            raise InputError(
                f"An action is a node index from 0 to {self._supply.max_nodes - 1}, not {action!r}. "
                "For a label, use env.unwrapped.graph.indices_of."
            )
        return node

    def _graph_arrays(self, graph: Graph) -> Observation:
        arrays = {"node_mask": np.zeros(self._supply.max_nodes, np.int8)}
        arrays["node_mask"][: graph.num_nodes] = 1
        if self._with_arcs:
            for key, values, dtype in (
                ("edge_source", graph.sources, np.int32),
                ("edge_target", graph.targets, np.int32),
                ("edge_probability", graph.probabilities, np.float32),
            ):
                arrays[key] = np.zeros(self._supply.max_edges, dtype)
                arrays[key][: graph.num_edges] = values
        return arrays

    def _rewards_for(self, place: int | None) -> _Rewards:
        if place is None:
            return self._draw_rewards(int(self.np_random.integers(2**63)))
        known = self._known_rewards
        if place not in known:
            known[place] = self._draw_rewards(stream_seed(self._pool_seed or 0, f"env/{place}"))
            # A dropped pool comes back the same from its seed.
            while len(known) > 1 and sum(kept.size_in_bytes for kept in known.values()) > self._memory_limit:
                del known[next(iter(known))]
        return known[place]

    def _draw_rewards(self, seed: int) -> _Rewards:
        wanted = self._rr_sets or min(max(50 * self.graph.num_nodes, 10_000), 1_000_000)
        pool = RRPool(self.graph, self.model, seed, self._threads, self._memory_limit)
        if not pool.grow_within_limit(wanted):
            warnings.warn(
                f"Only {pool.num_sets:,} of {wanted:,} RR sets fit in {self._memory_limit / 1e6:,.6g} MB, so "
                "rewards are less accurate. Raise memory_limit, or ask for fewer rr_sets.",
                ImGymWarning,
                stacklevel=4,
            )
        return _Rewards(pool.coverage(), pool.nodes_per_set, pool.num_entries * BYTES_PER_ENTRY)


def _observation_space(nodes: int, edges: int, with_arcs: bool) -> spaces.Space[Any]:
    parts: dict[str, spaces.Space] = {
        key: spaces.MultiBinary(nodes) for key in ("node_mask", "seed_mask", "action_mask")
    }
    parts["remaining_budget"] = spaces.Box(0, nodes, (1,), np.float32)
    if with_arcs:
        for key in ("edge_source", "edge_target"):
            parts[key] = spaces.Box(0, max(nodes - 1, 1), (edges,), np.int32)
        parts["edge_probability"] = spaces.Box(0, 1, (edges,), np.float32)
    return spaces.Dict(parts)
