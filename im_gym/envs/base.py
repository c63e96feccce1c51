"""What the envs share: their arguments, the legal actions, the budget and the end of an episode."""

from __future__ import annotations

import inspect
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from im_gym._utils.checks import check_choice, check_count, check_threads
from im_gym.diffusion import Diffusion, Model, model_name, resolve
from im_gym.envs.conditions import reusable_conditions
from im_gym.envs.dealer import Deal, Dealer
from im_gym.envs.observation import LARGEST, Observation, feature_names
from im_gym.envs.remainder import remainder
from im_gym.envs.rendering import describe
from im_gym.envs.rewards import Sampling
from im_gym.envs.settings import check_keywords, fixed_settings
from im_gym.envs.supply import GraphSupply
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import CONDITIONS, Budget, Problem

Step = tuple[Observation, float, bool, bool, dict[str, Any]]


@fixed_settings()
class SeedingEnv(gym.Env[Observation, int], ABC):
    """Seeds are chosen one by one. A subclass says what a seed earns.

    :param graph: Anything ``load_graph`` takes, a list of such, or a function from a NumPy generator to a
        graph. By default the paper's Erdos-Renyi graphs, with their nodes shuffled.
    :param budget: Steps per episode, or a share of the nodes such as ``"5%"``. By default 5, or with
        ``costs`` as many as could be paid for.
    :param model: A diffusion model, by name or as a ``Diffusion``.
    :param probabilities: As for ``load_graph``; so are ``directed`` and any further keyword.
    :param rr_sets: The samples behind expected gains: RR sets, by default 50 per node within 10,000 and
        1,000,000; or simulations of a model that has none, by default 200.
    :param observation: ``"graph"``, or ``"mask"`` to leave the arcs out.
    :param memory_limit: Bytes for pools. One that would pass it is cut short, with a warning.
    :param max_nodes: N, where the graphs' own sizes should not decide; ``max_edges`` is E.
    :param node_features: Names of node attributes to observe.
    :param seeds_in_info: False leaves only NumPy scalars in ``info``, which any library can store.
    :param costs: As for ``Problem.of``; so are ``max_cost``, ``values``, ``exclude`` and ``given``. Each may
        also be a function of the graph, and the last two the name of a node attribute that marks nodes.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012
    observation_space: spaces.Dict  # type: ignore[assignment]

    def __init__(
        self,
        graph: Any = None,
        budget: Budget = None,
        model: Model = "ic",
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
        node_features: Iterable[str] | None = None,
        seeds_in_info: bool = True,
        costs: Any = None,
        max_cost: Any = None,
        values: Any = None,
        exclude: Any = None,
        given: Any = None,
        **load_options: Any,
    ) -> None:
        check_keywords(load_options, inspect.signature(SeedingEnv).parameters)
        self.sampling = Sampling(
            None if rr_sets is None else check_count("rr_sets", rr_sets),
            check_threads(threads),
            check_count("memory_limit, in bytes,", memory_limit),
        )
        if render_mode is not None:
            self.render_mode = check_choice("render_mode", render_mode, self.metadata["render_modes"])
        if not isinstance(seeds_in_info, bool | np.bool_):
            raise InputError(f"seeds_in_info must be True or False, not {seeds_in_info!r}.")
        self._seeds_in_info = seeds_in_info
        conditions = reusable_conditions(
            dict(zip(CONDITIONS, (costs, max_cost, values, exclude, given), strict=True))
        )
        diffusion = resolve(model)
        features = feature_names(node_features)
        load_options.update(directed=directed, probabilities=probabilities)
        supply = GraphSupply(graph, load_options, max_nodes, max_edges)
        self.dealer = Dealer(supply, budget, diffusion, conditions, observation, features)
        self._width = supply.max_nodes
        self._settings = {
            **load_options,
            **conditions,
            "rr_sets": rr_sets,
            "observation": observation,
            "threads": self.sampling.threads,
            "memory_limit": memory_limit,
            "max_nodes": supply.max_nodes,
            "max_edges": supply.max_edges,
            "node_features": features,
            "seeds_in_info": seeds_in_info,
        }
        self.action_space = spaces.Discrete(self._width)  # type: ignore[assignment]
        self.observation_space = self.dealer.space

        self._problem = self.dealer.example if supply.graphs else None
        self._budget = self._steps = self.dealer.first_steps
        self._state: Observation = {}
        self._seeds: tuple[int, ...] = ()
        self._steps_left = self._choices = 0
        self._spent = self._spread = 0.0
        self._prepare()

    @property
    def problem(self) -> Problem:
        """The episode's graph, model, budget and side conditions, as they were at its start."""
        if self._problem is None:
            raise gym.error.ResetNeeded("The env draws its graph at reset. Call reset first.")
        return self._problem

    @property
    def graph(self) -> Graph:
        """The current graph."""
        return self.problem.graph

    @graph.setter
    def graph(self, _: Any) -> None:
        raise InputError("The env's graph cannot be assigned. Use reset(options={'graph': ...}).")

    @property
    def seeds(self) -> tuple[int, ...]:
        """The indices of the seeds so far, in order, without the given ones."""
        return self._seeds

    @property
    def masks_more_than_seeds(self) -> bool:
        """Whether the action mask can tell something that the seed mask and the active nodes do not."""
        return self.dealer.bars_nodes

    @property
    def budget(self) -> int:
        """The episode's steps. An assigned budget holds from the next reset on."""
        return self._budget

    @budget.setter
    def budget(self, budget: Budget) -> None:
        self.dealer.configure(budget, self.diffusion)
        self._budget = self.dealer.first_steps

    @property
    def diffusion(self) -> Diffusion:
        """The model as an object. An assigned one holds from the next reset on."""
        return self.dealer.diffusion

    @diffusion.setter
    def diffusion(self, model: Model) -> None:
        before = self.diffusion
        self.dealer.configure(self.dealer.budget, resolve(model))
        try:
            self._prepare()
        except InputError:
            self.dealer.configure(self.dealer.budget, before)
            raise

    @property
    def model(self) -> str:
        """The name of ``diffusion``, which stands for it wherever a model is taken."""
        return model_name(self.diffusion)

    @model.setter
    def model(self, model: Model) -> None:
        self.diffusion = resolve(model)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """:param options: ``graph`` and ``budget``, for this episode only."""
        super().reset(seed=seed)
        self._before_deal(seed is not None)
        deal = self.dealer.deal(self.np_random, options)
        self._state = {}  # no episode, should the next lines fail
        self._problem = deal.problem
        self._choices = deal.choices
        self._seeds = ()
        self._spent = 0.0
        self._budget = self._steps = self._steps_left = deal.steps
        self._state = self._begin(deal)
        return self.observe(), self._info(False)

    def step(self, action: int) -> Step:
        state = self._state or self._running_state()
        node = action if type(action) is int and 0 <= action < self._width else self._checked_action(action)
        reward = 0.0
        invalid = not (self._steps_left and state["action_mask"][node])
        if not invalid:
            reward = self._invite(node)
            state["action_mask"][node] = 0
            self._choices -= 1
            if "node_cost" in state:
                self._pay(node)
        if self._steps_left:
            state["remaining_budget"][0] = self._steps_left = self._steps_left - 1
        observation = {key: array.copy() for key, array in state.items()}
        return observation, reward, not (self._steps_left and self._choices), False, self._info(invalid)

    def observe(self) -> Observation:
        """The current observation, in new arrays."""
        return {key: array.copy() for key, array in self._running_state().items()}

    def action_masks(self) -> np.ndarray:
        """The legal actions as booleans, under the name that MaskablePPO looks for."""
        return self._running_state()["action_mask"].astype(bool)

    def marginal_gains(self, nodes: Iterable[int] | None = None) -> np.ndarray:
        """The reward that each action is expected to earn now, or each of these node indices."""
        legal = self._running_state()["action_mask"]
        if nodes is not None:
            return np.array([self._gain(node) if legal[node] else 0.0 for node in self._checked_nodes(nodes)])
        gains = np.zeros(self._width)
        if self._choices:
            gains[: self.graph.num_nodes] = self._gains()
            gains[legal == 0] = 0
        return gains

    def remaining_problem(self) -> Problem:
        """What is left to decide, given all that has been seen. Nodes keep their indices."""
        legal = self.action_masks()[: self.graph.num_nodes]
        return remainder(self.problem, self._seeds, legal, self._steps_left, self._spent)

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        self._running_state()
        if self.render_mode == "rgb_array":
            return self._frame()
        return describe(self.problem, self._seeds, self._spread, self._steps_left, self._steps)

    @abstractmethod
    def _prepare(self) -> None:
        """Get ready for episodes under the dealer's model, or refuse it."""

    def _before_deal(self, seeded: bool) -> None:
        """Draw what must not depend on the graph."""

    @abstractmethod
    def _begin(self, deal: Deal) -> Observation:
        """Start an episode: set ``_spread``, and return the arrays of its observation."""

    @abstractmethod
    def _invite(self, node: int) -> float:
        """Take a legal action: update ``_seeds``, ``_spread`` and the seed mask, and return the reward."""

    @abstractmethod
    def _gain(self, node: int) -> float: ...

    @abstractmethod
    def _gains(self) -> np.ndarray: ...

    @abstractmethod
    def _frame(self) -> np.ndarray: ...

    def _info(self, invalid: bool) -> dict[str, Any]:
        if self._seeds_in_info:
            return {"spread": self._spread, "seeds": self._seeds, "invalid_action": invalid}
        # Gymnasium's vector envs would gather np.bool_ into an array of objects.
        return {"spread": np.float64(self._spread), "invalid_action": np.int8(invalid)}

    def _pay(self, node: int) -> None:
        problem = self.problem
        legal = self._state["action_mask"]
        assert problem.costs is not None and problem.max_cost is not None
        self._spent += float(problem.costs[node])
        self._state["remaining_cost"][0] = min(max(problem.max_cost - self._spent, 0), LARGEST)
        legal[: len(problem.costs)][self._spent + problem.costs > problem.cost_limit] = 0
        self._choices = int(np.count_nonzero(legal))

    def _running_state(self) -> Observation:
        if not self._state:
            raise gym.error.ResetNeeded("No episode has begun. Call reset first.")
        return self._state

    def _checked_nodes(self, nodes: Iterable[int]) -> list[int]:
        if not isinstance(nodes, Iterable):
            raise InputError(f"Expected a list of node indices, not {nodes!r}. Write [{nodes}] for one node.")
        listed = nodes.tolist() if hasattr(nodes, "tolist") else list(nodes)
        if any(isinstance(node, bool | np.bool_) for node in listed):
            raise InputError("Expected node indices, not a mask. Give np.flatnonzero(mask).")
        return [self._checked_action(node) for node in listed]

    def _checked_action(self, action: Any) -> int:
        try:
            node = operator.index(action)
        except TypeError:
            node = -1
        if not 0 <= node < self._width:
            raise InputError(
                f"An action is a node index from 0 to {self._width - 1}, not {action!r}. "
                "For a label, use env.unwrapped.graph.indices_of."
            )
        return node
