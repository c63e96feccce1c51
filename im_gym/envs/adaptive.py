"""The Gymnasium environment ``AdaptiveInfluenceMax-v0``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, cast

import gymnasium as gym
import numpy as np
from gymnasium import spaces

from envs_ext.sampling.worlds import Worlds
from im_gym._utils.checks import stream_seed
from im_gym.diffusion import Diffusion, LiveArcDiffusion, Model
from im_gym.diffusion.arc_tables import Intervals
from im_gym.diffusion.base import simulate_run
from im_gym.envs.base import ARGUMENTS, NodeSelectionEnv
from im_gym.envs.conditions import for_graph, reusable
from im_gym.envs.remainder import without_active
from im_gym.envs.rendering import describe_feedback
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_numbers import node_numbers
from im_gym.problem import Budget, Problem

TRIAL_WORLDS = 8
TRIAL_SEEDS = 4


class AdaptiveInfluenceMaxEnv(NodeSelectionEnv):
    """Each seed's cascade really runs, and is seen before the next seed is chosen.

    .. rubric:: Observation

    That of :class:`InfluenceMaxEnv`, and:

    =================== ============== ===========================================
    key                 dtype, shape   meaning
    =================== ============== ===========================================
    ``active_mask``     int8, (N,)     1 for the nodes that are active
    ``node_acceptance`` float32, (N,)  only where ``acceptance`` is given per node
    =================== ============== ===========================================

    .. rubric:: Action

    The index of the node to invite. One that refuses earns 0, spends its step and its cost, and is masked; a
    cascade may still reach it. Active nodes are masked where the model gains nothing from seeding them.

    .. rubric:: Reward

    The number, or the value, of the nodes that turn active. ``info["spread"]`` is the total. The cascade of
    given seeds runs at reset.

    .. rubric:: Randomness

    Each episode has one hidden world: which arcs pass influence on, and who would refuse. It depends on the
    reset's seed and not on the actions, so policies can be compared in pairs. :meth:`marginal_gains` draws
    fresh samples given what has been seen, and never looks at that world.

    >>> import gymnasium as gym
    >>> env = gym.make("im_gym:AdaptiveInfluenceMax-v0", graph="karate", budget=2)
    >>> observation, info = env.reset(seed=0)
    >>> observation, reward, terminated, truncated, info = env.step(0)
    >>> reward == int(observation["active_mask"].sum())
    True

    :param acceptance: The chance that an invited node agrees: one number, or one per node in the forms of
        ``costs``. With it, ``info["refused"]`` tells of a refusal.
    :param options: The other arguments of :class:`NodeSelectionEnv`, but for ``utility``.
    """

    fixed_arguments = frozenset((*ARGUMENTS, "acceptance"))
    has_feedback = True

    def __init__(
        self,
        graph: Any = None,
        budget: Budget = None,
        model: Model = "ic",
        probabilities: str | float | None = None,
        rr_sets: int | None = None,
        *,
        acceptance: Any = None,
        **options: Any,
    ) -> None:
        if options.get("utility") is not None:
            raise InputError(
                "AdaptiveInfluenceMax-v0 takes no utility, because that is a function of chances, and here "
                "one cascade really runs. Give values, or use InfluenceMax-v0."
            )
        super().__init__(graph, budget, model, probabilities, rr_sets, **options)
        self._acceptance = reusable(acceptance)
        vars(self).setdefault("acceptance", self._acceptance)
        self.add_observation("active_mask", spaces.MultiBinary(self._width))
        if acceptance is not None:
            for example in self._problems.graphs.examples():
                self._chances_on(example)
            if not isinstance(acceptance, Real):
                self.add_observation("node_acceptance", spaces.Box(0, 1, (self._width,), np.float32))

    @property
    def active(self) -> np.ndarray:
        """Whether each node of ``graph`` is active."""
        return self._running_episode().arrays["active_mask"][: self.graph.num_nodes].astype(bool)

    @property
    def refused(self) -> tuple[int, ...]:
        """The indices of the nodes that have refused, in order."""
        seeds = self._running_episode().seeds
        return tuple(node for node in self._invited if node not in seeds)

    @property
    def acceptance_chances(self) -> np.ndarray:
        """For each node of ``graph``, the chance that it agrees."""
        self._running_episode()
        return self._chances.copy()

    @property
    def masks_more_than_seeds(self) -> bool:
        return self._problems.masks_nodes or self._acceptance is not None

    def check_model(self, model: Diffusion, example: Problem | None) -> None:
        if model.has_rounds and getattr(model, "deadline", None) is not None:
            raise InputError(
                "AdaptiveInfluenceMax-v0 takes no deadline, because each cascade runs to its end before the "
                "next seed is chosen, so the seeds share no clock. Leave it out, or use InfluenceMax-v0."
            )
        if model.has_live_arcs or example is None:
            return
        # A few trials expose most models whose cascades do not grow with the seeds.
        graph = example.graph
        rng = np.random.default_rng(0)
        hubs = np.argsort(-np.diff(graph.out_offsets), kind="stable")[: 2 * TRIAL_SEEDS]
        for world in range(TRIAL_WORLDS if model.is_random else 1):
            seeds = rng.permutation(hubs)[:TRIAL_SEEDS].tolist()
            active = np.zeros(graph.num_nodes, bool)
            for count in range(len(seeds)):
                active = _simulated(example, world, seeds[: count + 1], active)

    def start_episode(self, problem: Problem) -> None:
        count = problem.graph.num_nodes
        self.show(problem)
        self._chances = self._chances_on(problem.graph)
        if "node_acceptance" in self.observation_arrays:
            self.observation_arrays["node_acceptance"][:count] = self._chances
        seed = int(self.np_random.integers(2**63))
        self._world = stream_seed(seed, "world")
        self._gains_seed = stream_seed(seed, "foresight")
        self._agrees = self._chances > 0
        if self._acceptance is not None:
            self._agrees = np.random.default_rng(stream_seed(seed, "answers")).random(count) < self._chances
        model = problem.diffusion
        self._intervals = (
            cast(LiveArcDiffusion, model).intervals(problem.graph) if model.has_live_arcs else None
        )
        self._masks_active = model.relays
        self._invited: list[int] = []
        self._spread = 0.0
        self._just_refused = False
        self._newly_active = np.zeros(count, bool)
        self._gains: np.ndarray | None = None
        if len(problem.given):
            self._run_cascade()
        self._spreads = [self._spread]

    def take_action(self, node: int) -> float:
        self._invited.append(node)
        if not self._agrees[node]:
            return self._gain_nothing(refused=True)
        self.add_seed(node)
        gain = self._run_cascade()
        self._just_refused = False
        self._spreads.append(self._spread)
        return gain

    def take_masked_action(self, node: int) -> float:
        return self._gain_nothing(refused=False)

    def episode_info(self) -> dict[str, Any]:
        if self._acceptance is None:
            return {"spread": self._spread}
        return {"spread": self._spread, "refused": self._just_refused}

    def expected_rewards(self, nodes: list[int] | None) -> np.ndarray:
        if self._gains is None:
            self._gains = self._chances * self._gains_if_accepted()
        return self._gains if nodes is None else self._gains[nodes]

    def remaining_problem(self) -> Problem:
        """Tell what is left to decide, given all that has been seen. It says nothing of acceptance.

        :return: Under ``"ic"`` and ``"lt"`` the exact remainder, in which active nodes are excluded and have
            no arcs. Under any other model the seeds so far are given, which is exact if it is not random.
        """
        problem = super().remaining_problem()
        if not problem.diffusion.has_live_arcs:
            return problem
        problem = without_active(problem, self.active)
        # Once all that has a value is active, any seed is as good as another, and solvers may count nodes.
        return problem if problem.total_value else replace(problem, values=None)

    def render(self) -> Any:
        if self.render_mode == "rgb_array":
            from im_gym.drawing import draw_cascade_frame

            active = self.active
            return draw_cascade_frame(
                self.problem, self._invited, active, self._newly_active, self._spreads, self.refused
            )
        text = super().render()
        return text and text + describe_feedback(self.graph, self.active, self._newly_active, self.refused)

    def _seed(self, seed: int | None) -> None:
        """This env keeps no samples, so it draws no seed for them."""
        gym.Env.reset(self, seed=seed)

    def _gain_nothing(self, refused: bool) -> float:
        self._just_refused = refused
        self._newly_active.fill(False)
        if len(self._spreads) <= self._episode.steps:
            self._spreads.append(self._spread)
        return 0.0

    def _run_cascade(self) -> float:
        """Activate whom the seeds reach in the hidden world, and return the gain."""
        problem = self.problem
        shown = self.observation_arrays["active_mask"][: problem.graph.num_nodes]
        seeds = [*problem.given.tolist(), *self.seeds]
        if self._intervals is None:
            active = _simulated(problem, self._world, seeds, shown.view(bool))
        else:
            active = _along_live_arcs(problem.graph, self._intervals, self._world, seeds)
        newly = active > shown
        shown[:] = active
        if self._masks_active:
            self.observation_arrays["action_mask"][: len(active)][active] = 0
        gain = float(np.count_nonzero(newly) if problem.values is None else problem.values[newly].sum())
        self._newly_active = newly
        self._gains = None
        self._spread += gain
        return gain

    def _gains_if_accepted(self) -> np.ndarray:
        """From what has been seen alone: the hidden world plays no part."""
        problem = super().remaining_problem()
        diffusion = problem.diffusion
        if diffusion.has_live_arcs:
            problem = without_active(problem, self.active)
        elif diffusion.is_random:
            raise InputError(
                f"The model {diffusion.name!r} cannot be sampled given what has been seen, so its expected "
                "gains are unknown. Let an agent play, or use the model 'ic', 'lt' or 'threshold'. If it "
                "leaves nothing to chance, set is_random = False on its class."
            )
        if not problem.total_value:
            return np.zeros(problem.graph.num_nodes)
        stream = stream_seed(self._gains_seed, str(len(self.seeds)))
        return self._samples.draw_for_one_use(problem, stream).gains()

    def _chances_on(self, graph: Graph) -> np.ndarray:
        setting = 1.0 if self._acceptance is None else for_graph(self._acceptance, graph)
        if isinstance(setting, Real):
            if isinstance(setting, bool) or not 0 <= float(setting) <= 1:
                raise InputError(f"acceptance is a chance, from 0 to 1, not {setting!r}.")
            return np.full(graph.num_nodes, float(setting))
        chances = node_numbers(graph, "acceptance", setting)
        if chances[node := chances.argmax()] > 1:
            raise InputError(
                f"Node {graph.labels[node]!r} has the acceptance {chances[node]:g}. Give at most 1."
            )
        return chances


def _along_live_arcs(graph: Graph, intervals: Intervals, world: int, seeds: Sequence[int]) -> np.ndarray:
    """Whom ``seeds`` reach, as booleans. A hash of the world decides each arc, so none gets a second try."""
    counts = np.zeros(graph.num_nodes, np.int64)
    unused = np.zeros(1, np.int64), np.zeros(len(seeds), np.int64)  # the size, and each seed's gain
    worlds = Worlds(graph.out_offsets, graph.targets, *intervals)
    worlds.cascades(world, 0, np.array(seeds, np.int32), *unused, counts)
    return counts > 0


def _simulated(problem: Problem, world: int, seeds: Sequence[int], before: np.ndarray) -> np.ndarray:
    """Whom ``seeds`` reach, when the model is run again on the world's random numbers.

    ``before`` is whom all but the last of them reached.
    """
    graph = problem.graph
    diffusion = problem.diffusion
    reached = np.zeros(graph.num_nodes, bool)
    reached[simulate_run(diffusion, graph, seeds, world, 0)] = True
    if (before & ~reached).any():
        raise InputError(
            f"{type(diffusion).__name__}.simulate, given one more seed and the same random numbers, left a "
            "node inactive that was active before, so it has no hidden world to reveal step by step. Let it "
            "draw all its random numbers before it looks at the seeds, such as one for each arc; or use "
            "InfluenceMax-v0."
        )
    return reached
