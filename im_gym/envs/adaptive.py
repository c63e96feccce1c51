"""The Gymnasium environment ``AdaptiveInfluenceMax-v0``."""

from __future__ import annotations

from numbers import Real
from typing import Any

import numpy as np
from gymnasium import spaces

from im_gym._utils.checks import stream_seed
from im_gym.diffusion import Model
from im_gym.envs.base import SeedingEnv, Step
from im_gym.envs.conditions import for_graph, replayable
from im_gym.envs.dealer import Deal
from im_gym.envs.hidden_world import check_worlds, grow_cascade, has_live_arcs
from im_gym.envs.observation import CHANGING_KEYS, Observation
from im_gym.envs.remainder import with_something_to_win, without_active
from im_gym.envs.rendering import describe_feedback
from im_gym.envs.settings import fixed_settings
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.graph.node_numbers import node_numbers
from im_gym.problem import Budget, Problem


@fixed_settings()
class AdaptiveInfluenceMaxEnv(SeedingEnv):
    """Each seed's cascade really runs, and is seen before the next seed is chosen.

    ## Observation

    That of ``InfluenceMaxEnv``, and:

    | key | dtype, shape | meaning |
    | --- | --- | --- |
    | ``active_mask`` | int8, (N,) | 1 for the nodes that are active |
    | ``node_acceptance`` | float32, (N,) | only where ``acceptance`` is given per node |

    ## Action, reward and end

    The action invites a node. The reward is the number, or the value, of the nodes that turn active. A node
    that refuses earns 0, spends its step and its cost, and is masked; a cascade may still reach it. Active
    nodes are masked where the model gains nothing from seeding them.

    ## Randomness

    Each episode has one hidden world, which holds the refusals too. It does not depend on the actions.

    :param acceptance: The chance that an invited node agrees: one number, or one per node in the forms of
        ``costs``. With it, ``info["refused"]`` tells of a refusal. ``SeedingEnv`` describes the rest.
    """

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
        super().__init__(graph, budget, model, probabilities, rr_sets, **options)
        self._acceptance_setting = self._settings["acceptance"] = replayable(acceptance)
        supply = self.dealer.supply
        added: dict[str, spaces.Space] = {"active_mask": spaces.MultiBinary(self._width)}
        if acceptance is not None:
            for listed in filter(None, [supply.example(), *supply.graphs[1:]]):
                self._chances_on(listed)
            if not isinstance(acceptance, Real):
                added["node_acceptance"] = spaces.Box(0, 1, (self._width,), np.float32)
        self.observation_space = spaces.Dict({**self.observation_space.spaces, **added})

    @property
    def active(self) -> np.ndarray:
        """Whether each node of ``graph`` is active."""
        return self._running_state()["active_mask"][: self.graph.num_nodes].astype(bool)

    @property
    def refused(self) -> tuple[int, ...]:
        """The indices of the nodes that have refused, in order."""
        self._running_state()
        return self._refused

    @property
    def acceptance_chances(self) -> np.ndarray:
        """For each node of ``graph``, the chance that it agrees."""
        self._running_state()
        return self._chances.copy()

    @property
    def masks_more_than_seeds(self) -> bool:
        return super().masks_more_than_seeds or self._acceptance_setting is not None

    def remaining_problem(self) -> Problem:
        """What is left to decide, given all that has been seen. Nodes keep their indices.

        Under a live-arc model it is exact: active nodes are excluded, and have no arcs. Under any other the
        seeds so far are given, which is exact if the model is not random. It says nothing of acceptance.
        """
        problem = super().remaining_problem()
        if not has_live_arcs(problem.diffusion):
            return problem
        return with_something_to_win(without_active(problem, self.active))

    def step(self, action: int) -> Step:
        self._just_refused = False
        self._newly = np.zeros_like(self.active)
        outcome = super().step(action)
        if len(self._spreads) <= self._steps:
            self._spreads.append(self._spread)
        return outcome

    def render(self) -> Any:
        shown = super().render()
        if self.render_mode == "ansi":
            shown += describe_feedback(self.graph, self.active, self._newly, self._refused)
        return shown

    def _prepare(self) -> None:
        if self.dealer.example is not None:
            check_worlds(self.dealer.example)

    def _begin(self, deal: Deal) -> Observation:
        problem = deal.problem
        count = deal.problem.graph.num_nodes
        self._chances = self._chances_on(problem.graph)
        episode = int(self.np_random.integers(2**63))
        self._world = stream_seed(episode, "world")
        self._foresight = stream_seed(episode, "foresight")
        self._agrees = self._chances > 0
        if self._acceptance_setting is not None:
            self._agrees = (
                np.random.default_rng(stream_seed(episode, "answers")).random(count) < self._chances
            )
        state = {key: part.copy() if key in CHANGING_KEYS else part for key, part in deal.observation.items()}
        state["active_mask"] = np.zeros(self._width, np.int8)
        if "node_acceptance" in self.observation_space.spaces:
            state["node_acceptance"] = np.pad(self._chances, (0, self._width - count)).astype(np.float32)
        self._invited: list[int] = []
        self._refused: tuple[int, ...] = ()
        self._spread = 0.0
        self._just_refused = False
        self._newly = np.zeros(count, bool)
        self._expected: np.ndarray | None = None
        if len(problem.given):
            self._run_cascade(state, problem.given.tolist())
            self._choices = int(np.count_nonzero(state["action_mask"]))
        self._spreads = [self._spread]
        return state

    def _invite(self, node: int) -> float:
        state = self._state
        reward = 0.0
        if self._agrees[node]:
            reward = self._run_cascade(state, [*self.problem.given.tolist(), *self._seeds, node])
            state["seed_mask"][node] = state["action_mask"][node] = 1  # the caller closes and counts it
            self._seeds += (node,)
            self._choices = int(np.count_nonzero(state["action_mask"]))
        else:
            self._refused += (node,)
            self._just_refused = True
        self._invited.append(node)
        return reward

    def _run_cascade(self, state: Observation, seeds: list[int]) -> float:
        problem = self.problem
        shown = state["active_mask"][: problem.graph.num_nodes]
        active = grow_cascade(problem, self._world, seeds, shown.view(bool))
        self._newly = active > shown
        self._expected = None
        shown[:] = active
        if problem.diffusion.relays:
            state["action_mask"][: len(active)][active] = 0
        gain = np.count_nonzero(self._newly) if problem.values is None else problem.values[self._newly].sum()
        self._spread += float(gain)
        return float(gain)

    def _gain(self, node: int) -> float:
        return self._gains()[node]

    def _gains(self) -> np.ndarray:
        if self._expected is None:
            self._expected = self._chances * self._gains_if_accepted()
        return self._expected

    def _gains_if_accepted(self) -> np.ndarray:
        """From what has been seen alone: the hidden world's stream plays no part."""
        problem = SeedingEnv.remaining_problem(self)
        active = self.active
        diffusion = problem.diffusion
        stream = stream_seed(self._foresight, str(len(self._seeds)))
        if has_live_arcs(diffusion):
            problem = without_active(problem, active)
        elif diffusion.is_random:
            raise InputError(
                f"The model {diffusion.name!r} cannot be sampled given what has been seen, so its expected "
                "gains are unknown. Let an agent play, or use the model 'ic', 'lt' or 'threshold'. If it "
                "leaves nothing to chance, set is_random = False on its class."
            )
        if not problem.total_value:
            return np.zeros(len(active))
        return self.sampling.passing_rewards(problem, stream).gains()

    def _chances_on(self, graph: Graph) -> np.ndarray:
        setting = 1.0 if self._acceptance_setting is None else for_graph(self._acceptance_setting, graph)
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

    def _info(self, invalid: bool) -> dict[str, Any]:
        info = super()._info(invalid)
        if self._acceptance_setting is not None:
            info["refused"] = type(info["invalid_action"])(self._just_refused)
        return info

    def _frame(self) -> np.ndarray:
        from im_gym.drawing import draw_cascade_frame

        shown = self._invited, self.active, self._newly, self._spreads, self._refused
        return draw_cascade_frame(self.problem, *shown)
