"""The base class of every env."""

from __future__ import annotations

import inspect
import operator
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import Any, ClassVar

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.rewards.episodes import Episode
from im_gym._utils.checks import check_choice, check_threads
from im_gym.diffusion import Diffusion, Model, model_name, resolve
from im_gym.envs.conditions import reusable_conditions
from im_gym.envs.observation import Observation, feature_names, feature_width, observation_space, show_problem
from im_gym.envs.problems import Instance, ProblemSupply
from im_gym.envs.remainder import remainder
from im_gym.envs.rendering import describe, frame_of
from im_gym.envs.rewards import Rewards, RewardSamples
from im_gym.envs.supply import GraphSupply, Measure
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.lookup import nearest
from im_gym.problem import CONDITIONS, Budget, Problem, Utility
from im_gym.readers.loading import load_graph

Step = tuple[Observation, float, bool, bool, dict[str, Any]]

LOAD_OPTIONS = tuple(inspect.signature(load_graph).parameters)[1:]
SETTINGS = ("rr_sets", "observation", "threads", "memory_limit", "max_nodes", "max_edges", "node_features")
ARGUMENTS = (*SETTINGS, "seeds_in_info", *CONDITIONS, *LOAD_OPTIONS)


class FixedArguments:
    """Refuses to assign to an argument that is only read when the object is made.

    A subclass does not inherit ``fixed_arguments``, because it may have a use of its own for such a name.
    """

    fixed_arguments: ClassVar[frozenset[str]] = frozenset()

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self.fixed_arguments and name in vars(self) and "fixed_arguments" in vars(type(self)):
            raise InputError(f"{name} is fixed once the env is made. Make a new env with {name}=.")
        super().__setattr__(name, value)


class NodeSelectionEnv(FixedArguments, gym.Env[Observation, int], ABC):
    """An env in which each action chooses a node of a graph. Derive from it to pose a new task.

    A subclass writes :meth:`start_episode` and :meth:`take_action`. This class supplies the graphs, the
    padded observation, the masks and the seeding, and it keeps the rules of an episode:

    - Every action spends a step. A chosen node is masked, and its cost is paid.
    - A masked node earns 0, and sets ``info["invalid_action"]``.
    - The episode terminates when no step or no legal node is left.

    Agents see the observation and :attr:`problem`. An env that hides something overrides that property, and
    shows less than :attr:`true_problem`.

    :param graph: Anything that ``load_graph`` takes, a list of such, or a function from a NumPy generator to
        a graph. By default the Erdos-Renyi graphs of the ToupleGDD paper, with their nodes shuffled.
    :param budget: How many nodes an episode chooses, or a share of each graph's nodes such as ``"5%"``. By
        default 5, or with ``costs`` as many as could be paid for.
    :param model: The diffusion model, by name or as a ``Diffusion``.
    :param probabilities: The arcs' probabilities, as for ``load_graph``.
    :param rr_sets: The samples behind expected gains. These are reverse-reachable (RR) sets, by default 50
        per node within 10,000 and 1,000,000; or simulations of a model that has none, by default 200.
    :param directed: Whether the input's edges have a direction, as for ``load_graph``.
    :param observation: ``"graph"``, or ``"mask"`` to leave out the arcs, which every step would copy.
    :param threads: How many threads draw the samples; by default one for each core.
    :param memory_limit: Bytes for the samples. A pool that would pass it is cut short, with a warning.
    :param max_nodes: The number N of nodes that observations are padded to; by default what the graphs need.
    :param max_edges: The number E of arcs that they are padded to.
    :param render_mode: ``"ansi"`` for text, or ``"rgb_array"`` for a picture.
    :param node_features: Names of numeric node attributes to observe. A vector takes several columns.
    :param seeds_in_info: False leaves only NumPy scalars in ``info``, which any library can store.
    :param costs: Each node's price, as for ``Problem.of``. This and the other side conditions may also be
        functions of the graph.
    :param max_cost: What the chosen nodes may cost together. A node is masked once it no longer fits.
    :param values: What each active node counts for.
    :param exclude: Nodes that are masked: labels, or the name of a node attribute that marks them.
    :param given: Nodes that are seeds from the start, in the forms of ``exclude``.
    :param immune: Nodes that are masked and never turn active, in the forms of ``exclude``.
    :param utility: A function ``f(graph, chances)`` of each node's chance to end active. Rewards and
        ``info["spread"]`` then measure it in place of the spread.
    :param load_options: Further keywords of ``load_graph``.
    :ivar queries: Steps that come before those of the budget, and only gather information. Set it before
        calling ``__init__``.
    :ivar observed_size: For an env that shows only a part of each graph: a function from a graph to the most
        nodes and arcs that it will show. Set it before calling ``__init__``.
    :ivar has_feedback: Whether agents should plan again after each step, on :meth:`remaining_problem`.
    """

    metadata = {"render_modes": ["ansi", "rgb_array"], "render_fps": 2}  # noqa: RUF012
    observation_space: spaces.Dict  # type: ignore[assignment]
    _instance: Instance
    max_nodes: int
    max_edges: int
    node_features: tuple[str, ...]
    queries = 0
    observed_size: Measure | None = None
    has_feedback = False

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
        immune: Any = None,
        utility: Utility | None = None,
        **load_options: Any,
    ) -> None:
        _check_keywords(load_options)
        check_choice("observation", observation, ("graph", "mask"))
        if render_mode is not None:
            self.render_mode = check_choice("render_mode", render_mode, self.metadata["render_modes"])
        if not isinstance(seeds_in_info, bool | np.bool_):
            raise InputError(f"seeds_in_info must be True or False, not {seeds_in_info!r}.")
        threads = check_threads(threads)
        conditions = reusable_conditions(
            {"costs": costs, "max_cost": max_cost, "values": values, "exclude": exclude, "given": given}
            | {"immune": immune, "utility": utility}
        )
        load_options.update(directed=directed, probabilities=probabilities)
        self._seeds_in_info = seeds_in_info
        self._features = feature_names(node_features)
        self._samples = RewardSamples(rr_sets, threads, memory_limit)
        graphs = GraphSupply(graph, load_options, max_nodes, max_edges, self.observed_size)
        self._supply(ProblemSupply(graphs, budget, resolve(model), conditions))
        self._problem = self._problems.example if graphs.listed else None

        self._width = graphs.max_nodes
        self.action_space = spaces.Discrete(self._width)  # type: ignore[assignment]
        self.observation_space = observation_space(
            self._width,
            graphs.max_edges if observation == "graph" else None,
            self._width + self.queries,
            feature_width(graphs, self._features),
            conditions,
        )
        self._episode = Episode(
            {key: np.zeros(part.shape or (), part.dtype) for key, part in self.observation_space.items()}
        )

        settings = rr_sets, observation, threads, memory_limit, self._width, graphs.max_edges, self._features
        arguments = dict(zip(SETTINGS, settings, strict=True), seeds_in_info=seeds_in_info)
        arguments |= conditions | load_options
        for name in ARGUMENTS:
            if not hasattr(type(self), name):
                vars(self).setdefault(name, arguments.get(name))

    # What a subclass writes.

    @abstractmethod
    def start_episode(self, problem: Problem) -> None:
        """Set up an episode. The observation is still empty; :meth:`show` fills it.

        :param problem: The episode's graph, model, budget and side conditions.
        """

    @abstractmethod
    def take_action(self, node: int) -> float:
        """Carry out a legal action. The step is counted already, and the node is masked.

        :param node: The index of the chosen node.
        :return: The reward.
        """

    def take_masked_action(self, node: int) -> float:
        """Override this to react to an action that was not legal. Its step is counted already.

        :param node: The index of the chosen node, which may be padding.
        :return: The reward.
        """
        return 0.0

    def episode_info(self) -> dict[str, Any]:
        """Override this to add to ``info``.

        :return: Further entries, with the same keys at reset and at every step.
        """
        return {}

    def expected_rewards(self, nodes: list[int] | None) -> np.ndarray:
        """Override this to offer :meth:`marginal_gains`.

        :param nodes: The indices of legal nodes, or None for every node of the graph.
        :return: The reward that each of them is expected to earn now.
        """
        raise InputError(f"{type(self).__name__} does not tell what an action would earn. Let an agent play.")

    def check_model(self, model: Diffusion, example: Problem | None) -> None:
        """Override this to refuse a diffusion model early, with an ``InputError``.

        :param model: The model that the env is being made with, or that is being assigned.
        :param example: A problem such as the env will pose, unless a function of the user's draws the graphs.
        """

    # What a subclass calls.

    def add_observation(self, key: str, space: spaces.Space) -> None:
        """Add a key to the observation. Call it in ``__init__``. Its array is 0 at each episode's start.

        :param key: The key.
        :param space: Its space. Networks read an array of length ``max_nodes`` as a feature of the nodes.
        """
        self.observation_space = spaces.Dict({**self.observation_space.spaces, key: space})
        self.observation_arrays[key] = np.zeros(space.shape or (), space.dtype)

    @property
    def observation_arrays(self) -> Observation:
        """The arrays of which each observation is a copy. A subclass changes them in place."""
        return self._episode.arrays

    def show(self, problem: Problem) -> None:
        """Write a problem's graph and side conditions into the empty observation, and open its nodes.

        :param problem: What agents may see.
        """
        show_problem(self._episode.arrays, problem, self._features)

    def add_seed(self, node: int) -> None:
        """Note a seed in :attr:`seeds`, in ``info["seeds"]`` and in the observation's ``seed_mask``.

        :param node: Its index.
        """
        self._episode.add_seed(node)

    def spread_objective(self) -> Rewards:
        """The spread of a growing seed set in :attr:`true_problem`, on samples that stay fixed.

        Call it in :meth:`start_episode`. A listed graph's samples are drawn once for each seeded reset.

        :return: An objective with the given seeds only: ``add(node)`` makes a node a seed and returns its
            gain, ``gain(node)`` and ``gains()`` only tell it, and ``spread`` is the total.
        """
        return self._samples.objective_for(self._instance, self.np_random)

    @property
    def true_problem(self) -> Problem:
        """The problem that rewards are earned in. It is for subclasses and for scoring, not for agents."""
        if self._problem is None:
            raise gym.error.ResetNeeded("The env draws its graph at reset. Call reset first.")
        return self._problem

    # What agents and users call.

    @property
    def problem(self) -> Problem:
        """What agents may know of the graph, the model, the budget and the side conditions."""
        return self.true_problem

    @property
    def graph(self) -> Graph:
        """The graph of :attr:`problem`. Action i chooses its node i."""
        return self.problem.graph

    @graph.setter
    def graph(self, _: Any) -> None:
        raise InputError("The env's graph cannot be assigned. Use reset(options={'graph': ...}).")

    @property
    def seeds(self) -> tuple[int, ...]:
        """The indices of the seeds so far, in order, without the given ones."""
        return self._episode.seeds

    @property
    def masks_more_than_seeds(self) -> bool:
        """Whether the action mask can tell something that the seed mask and the active nodes do not."""
        return True

    @property
    def budget(self) -> int:
        """How many nodes the episode chooses. An assigned budget holds from the next reset on."""
        return self._budget

    @budget.setter
    def budget(self, budget: Budget) -> None:
        problems = self._problems
        self._supply(ProblemSupply(problems.graphs, budget, problems.diffusion, problems.conditions))
        self._episode.repeats = False

    @property
    def diffusion(self) -> Diffusion:
        """The model as an object. An assigned one holds from the next reset on."""
        return self._problems.diffusion

    @diffusion.setter
    def diffusion(self, model: Model) -> None:
        problems = self._problems
        self._supply(ProblemSupply(problems.graphs, problems.budget, resolve(model), problems.conditions))
        self._samples.forget()
        self._episode.repeats = False

    @property
    def model(self) -> str:
        """The name of :attr:`diffusion`, which stands for it wherever a model is taken."""
        return model_name(self.diffusion)

    @model.setter
    def model(self, model: Model) -> None:
        self.diffusion = resolve(model)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Start an episode.

        :param seed: Fixes all that follows, whatever came before and whatever the number of threads.
        :param options: ``graph`` and ``budget``, for this episode only.
        :return: The first observation, and ``info``.
        """
        self._seed(seed)
        self._start(self._problems.draw(self.np_random, options))
        return self.observe(), self._info(False)

    def step(self, action: int) -> Step:
        """Choose a node.

        :param action: Its index. One outside the action space is an error.
        :return: The observation, the reward, whether the episode has ended, False, and ``info``.
        """
        episode = self._running_episode()
        node = action if type(action) is int and 0 <= action < self._width else self._checked_action(action)
        is_legal = episode.spend_step(node)
        reward = float(self.take_action(node) if is_legal else self.take_masked_action(node))
        return episode.observe(), reward, episode.has_ended(), False, self._info(not is_legal)

    def observe(self) -> Observation:
        """Look without acting.

        :return: The current observation, in new arrays.
        """
        return self._running_episode().observe()

    def action_masks(self) -> np.ndarray:
        """Tell the legal actions, under the name that MaskablePPO looks for.

        :return: One boolean for each action.
        """
        return self._running_episode().arrays["action_mask"].astype(bool)

    def marginal_gains(self, nodes: Iterable[int] | None = None) -> np.ndarray:
        """Tell the reward that actions are expected to earn now.

        :param nodes: Node indices; by default all actions.
        :return: One number for each, which is 0 for a masked node.
        """
        legal = self.action_masks()
        if nodes is None:
            gains = self.expected_rewards(None) if legal.any() else np.zeros(0)
            return np.where(legal, np.pad(gains, (0, self._width - len(gains))), 0)
        listed = np.array(self._checked_nodes(nodes), np.int64)
        gains = np.zeros(len(listed))
        if legal[listed].any():
            gains[legal[listed]] = self.expected_rewards(listed[legal[listed]].tolist())
        return gains

    def remaining_problem(self) -> Problem:
        """Tell what is left to decide, given all that has been seen.

        :return: :attr:`problem`, with the seeds so far as given and the other masked nodes as excluded.
        """
        episode = self._running_episode()
        legal = self.action_masks()[: self.graph.num_nodes]
        return remainder(self.problem, episode.seeds, legal, episode.steps_left, episode.spent)

    def render(self) -> Any:
        """Show the episode so far.

        :return: Text, a uint8 picture of shape (512, 960, 3), or None, as ``render_mode`` says.
        """
        if self.render_mode is None:
            return None
        episode = self._running_episode()
        if self.render_mode == "rgb_array":
            return frame_of(self.problem, episode.seeds, episode.steps)
        return describe(self.problem, episode, self.episode_info().get("spread"))

    def _supply(self, problems: ProblemSupply) -> None:
        self.check_model(problems.diffusion, problems.example)
        self._problems = problems
        self._budget = problems.usual_budget

    def _seed(self, seed: int | None) -> None:
        """The samples' seed is drawn before any graph, so that it does not depend on the graphs."""
        if seed is not None or self._samples.seed is None:
            super().reset(seed=seed)
            self._samples.seed = int(self.np_random.integers(2**63))

    def _start(self, instance: Instance) -> None:
        problem = instance.problem
        episode = self._episode
        episode.is_running = False  # should the next lines fail
        # All at once, which spares each reset three calls of __setattr__.
        vars(self).update(_instance=instance, _problem=problem, _budget=instance.budget)
        episode.start(
            self.queries + instance.budget, problem.costs, problem.max_cost or 0, problem.cost_limit
        )
        self.start_episode(problem)
        episode.is_running = True

    def _info(self, invalid: bool) -> dict[str, Any]:
        info = {**self.episode_info(), "seeds": self._episode.seeds, "invalid_action": invalid}
        if self._seeds_in_info:
            return info
        del info["seeds"]
        # Gymnasium's vector envs would gather np.bool_ into an array of objects.
        return {key: np.int8(own) if type(own) is bool else np.array(own)[()] for key, own in info.items()}

    def _running_episode(self) -> Episode:
        if not self._episode.is_running:
            raise gym.error.ResetNeeded("No episode has begun. Call reset first.")
        return self._episode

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


def _check_keywords(names: Iterable[str]) -> None:
    """Refuse a keyword that neither the env nor ``load_graph`` knows, before any graph is drawn."""
    for name in names:
        if name == "acceptance":
            raise InputError("The env has no argument 'acceptance'. Use AdaptiveInfluenceMax-v0.")
        if name not in LOAD_OPTIONS:
            near = nearest(name, ["graph", "budget", "model", "render_mode", *ARGUMENTS], 1)
            remedy = f"Did you mean {near[0]!r}?" if near else "Check its spelling."
            raise InputError(f"The env has no argument {name!r}. {remedy}")
