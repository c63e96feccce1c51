"""Many episodes of ``InfluenceMax-v0`` as one native Gymnasium vector env."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from envs_ext.rewards.episodes import all_running, repeat_episodes, spreads_and_seeds, step_episodes
from im_gym._utils.checks import check_count
from im_gym.diffusion import Model
from im_gym.envs.base import ARGUMENTS, FixedArguments
from im_gym.envs.conditions import reusable
from im_gym.envs.fixed import InfluenceMaxEnv
from im_gym.envs.observation import Observation
from im_gym.envs.problems import read_options
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Budget

Infos = dict[str, Any]


def _assignable(name: str) -> Any:
    return property(
        lambda self: getattr(self.envs[0], name),
        lambda self, value: self.set_attr(name, value),
        doc=f"The first env's ``{name}``. An assigned one holds for all envs, from their next reset on.",
    )


class InfluenceMaxVectorEnv(FixedArguments, VectorEnv):
    """Behaves as a ``SyncVectorEnv`` of :class:`InfluenceMaxEnv` does, but steps all envs in one kernel call.

    >>> envs = InfluenceMaxVectorEnv(4, graph="karate", budget=1)
    >>> observations, infos = envs.reset(seed=0)
    >>> observations, rewards, terminated, truncated, infos = envs.step([0, 1, 2, 33])
    >>> terminated.tolist()
    [True, True, True, True]

    :param num_envs: How many episodes run side by side.
    :param graph: As for :class:`NodeSelectionEnv`.
    :param budget: Likewise.
    :param model: Likewise.
    :param probabilities: Likewise.
    :param rr_sets: Likewise.
    :param autoreset_mode: When an env that has ended is reset: ``"NextStep"``, ``"SameStep"`` or
        ``"Disabled"``.
    :param share_pools: Episodes on one graph share its samples, which are those of the first env. With False
        each env draws its own, and the rewards too are exactly those of ``SyncVectorEnv``.
    :param copy: False returns the env's own observation arrays, which the next call overwrites.
    :param options: The other arguments of :class:`NodeSelectionEnv`.
    :ivar envs: The single envs. Their observations are rows of this env's.
    """

    fixed_arguments = frozenset((*ARGUMENTS, "autoreset_mode", "share_pools"))
    budget = _assignable("budget")
    model = _assignable("model")
    diffusion = _assignable("diffusion")

    def __init__(
        self,
        num_envs: int,
        graph: Any = None,
        budget: Budget = None,
        model: Model = "ic",
        probabilities: str | float | None = None,
        rr_sets: int | None = None,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        share_pools: bool = True,
        copy: bool = True,
        **options: Any,
    ) -> None:
        self.num_envs = check_count("num_envs", num_envs)
        modes = [mode.value for mode in AutoresetMode]
        if autoreset_mode not in (*AutoresetMode, *modes):
            raise InputError(f"autoreset_mode must be one of {modes}, not {autoreset_mode!r}.")
        self.autoreset_mode = AutoresetMode(autoreset_mode)
        self.share_pools = share_pools
        self.copy = copy
        first = InfluenceMaxEnv(graph, budget, model, probabilities, rr_sets, **options)
        vars(self).update({name: getattr(first, name) for name in ARGUMENTS})
        self.metadata = first.metadata | {"autoreset_mode": self.autoreset_mode}
        self.render_mode = first.render_mode
        self.single_action_space = first.action_space
        self.single_observation_space = first.observation_space
        self.action_space = batch_space(first.action_space, self.num_envs)
        self.observation_space = batch_space(first.observation_space, self.num_envs)

        self.envs = [first, *(_another_env(first, share_pools) for _ in range(self.num_envs - 1))]
        self._episodes = [env._episode for env in self.envs]
        self._ended = np.zeros(self.num_envs, bool)
        self._join_observations()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._join_observations()  # a copy of a row is no longer a part of its table

    @property
    def graph(self) -> tuple[Graph, ...]:
        """Each env's current graph."""
        return self.call("graph")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """Start new episodes.

        :param seed: One for each env, or a number from which they count up.
        :param options: Those of the single env, and ``reset_mask``: booleans that say which envs to reset.
        :return: The observations and the infos, with one row for each env.
        """
        seeds = self._checked_seeds(seed)
        chosen = np.ones(self.num_envs, bool)
        if isinstance(options, Mapping) and "reset_mask" in options:
            chosen = np.array(options["reset_mask"])
            options = {key: value for key, value in options.items() if key != "reset_mask"} or None
            if chosen.dtype != bool or chosen.shape != (self.num_envs,) or not chosen.any():
                raise InputError(f"reset_mask must hold {self.num_envs} booleans, at least one of them True.")
        super().reset(seed=seeds[0] if chosen[0] else None)
        if options is None and seeds.count(None) == self.num_envs:
            self._autoreset(chosen)
        else:
            for episode in self._episodes:
                episode.repeats = False  # the shared samples may change
            self._start(np.flatnonzero(chosen).tolist(), seeds, options)
        self._ended[chosen] = False
        return self._observe(), self._infos(np.zeros(self.num_envs, bool), chosen)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Infos]:
        """Choose a seed in each env.

        :param actions: One node index for each env.
        :return: Observations, rewards, terminations, truncations and infos, with one row for each env.
        """
        self._check_running()
        if self.autoreset_mode is AutoresetMode.DISABLED and self._ended.any():
            raise gym.error.ResetNeeded(
                "Some episodes have ended. Call reset with options={'reset_mask': ...}."
            )
        rewards, invalid, ended = step_episodes(self._episodes, self._checked_actions(actions), self._ended)
        final = {}
        if self.autoreset_mode is not AutoresetMode.SAME_STEP:
            self._autoreset(self._ended)
            self._ended[:] = ended
        elif ended.any():
            last = np.full(self.num_envs, None, object)
            last[ended] = [self.envs[row].observe() for row in np.flatnonzero(ended)]
            final = {"final_obs": last, "final_info": self._infos(invalid, ended)}
            final |= {f"_{key}": ended.copy() for key in final}
            invalid[ended] = False
            self._autoreset(ended)
        return self._observe(), rewards, ended, np.zeros(self.num_envs, bool), self._infos(invalid) | final

    def action_masks(self) -> np.ndarray:
        """Tell the legal actions.

        :return: Booleans, with one row for each env.
        """
        self._check_running()
        return self._arrays["action_mask"].astype(bool)

    def marginal_gains(self, nodes: Iterable[int] | None = None) -> np.ndarray:
        """Tell the reward that actions would earn now.

        :param nodes: Node indices; by default all actions.
        :return: One row for each env.
        """
        return np.array(self.call("marginal_gains", reusable(nodes)))

    def render(self) -> tuple[Any, ...]:
        """Show the episodes so far.

        :return: Each env's text or picture.
        """
        return self.call("render")

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Read an attribute of each env, or call a method of each.

        :param name: The attribute or method.
        :param arguments: The method's arguments.
        :param keywords: Its keywords.
        :return: One result for each env.
        """
        return tuple(self._call(row, name, *arguments, **keywords) for row in range(self.num_envs))

    get_attr = call

    def call_one(self, row: int, name: str, nodes: Any = None) -> Any:
        """As :meth:`call`, for one env.

        :param row: The env's index.
        :param name: The attribute or method.
        :param nodes: For ``marginal_gains``, the nodes to ask about; by default all.
        :return: That env's result.
        """
        return self._call(row, name) if nodes is None else self._call(row, name, nodes)

    def _call(self, row: int, name: str, /, *arguments: Any, **keywords: Any) -> Any:
        member = getattr(self.envs[row], name)
        return member(*arguments, **keywords) if callable(member) and name not in ARGUMENTS else member

    def set_attr(self, name: str, values: Any) -> None:
        """Assign an attribute of each env.

        :param name: The attribute, such as ``"budget"`` or ``"model"``.
        :param values: A list or tuple with one value for each env, or one value for all.
        """
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if len(values) != self.num_envs:
            raise InputError(f"Got {len(values)} values of {name}. Give one, or {self.num_envs}.")
        for env, value in zip(self.envs, values, strict=True):
            setattr(env, name, value)

    def _join_observations(self) -> None:
        """Make each env's arrays rows of one table per key, so that no step has to gather them."""
        episodes = self._episodes
        self._arrays = {key: np.stack([own.arrays[key] for own in episodes]) for key in episodes[0].arrays}
        for row, episode in enumerate(episodes):
            episode.use_arrays({key: table[row] for key, table in self._arrays.items()})

    def _autoreset(self, chosen: np.ndarray) -> None:
        if rows := repeat_episodes(self._episodes, chosen):
            self._start(rows, [None] * self.num_envs, None)

    def _start(self, rows: list[int], seeds: Sequence[int | None], options: dict[str, Any] | None) -> None:
        names_graph = options is not None and read_options(options)[0] is not None
        drawn_from = None
        for row in rows:
            env = self.envs[row]
            env._seed(seeds[row])
            if not names_graph or env._problems is not drawn_from:  # a named graph is read once
                drawn_from = env._problems
                instance = drawn_from.draw(env.np_random, options)
            env._start(instance)
            if not options and len(env._problems.graphs.listed) == 1:
                env._episode.allow_repeats()

    def _check_running(self) -> None:
        if not all_running(self._episodes):
            raise gym.error.ResetNeeded("Not every env has an episode. Call reset first.")

    def _observe(self) -> Observation:
        return {key: table.copy() if self.copy else table for key, table in self._arrays.items()}

    def _infos(self, invalid: np.ndarray, rows: np.ndarray | None = None) -> Infos:
        """``rows`` marks the envs that have an info, if not all do."""
        spreads, seeds = spreads_and_seeds(self._episodes)
        infos = {"spread": spreads, "seeds": seeds, "invalid_action": invalid.copy()}
        if not self.envs[0]._seeds_in_info:
            infos = {"spread": spreads, "invalid_action": invalid.astype(np.int8)}
        has_info = np.ones(self.num_envs, bool) if rows is None else rows
        for key, column in list(infos.items()):
            infos[f"_{key}"] = has_info.copy()
            if rows is not None:
                column[~rows] = None if key == "seeds" else 0
        return infos

    def _checked_seeds(self, seed: Any) -> list[int | None]:
        if seed is None:
            return [None] * self.num_envs
        if isinstance(seed, Integral):
            seed = [seed + row for row in range(self.num_envs)]
        if not isinstance(seed, Sequence | np.ndarray) or len(seed) != self.num_envs:
            raise InputError(f"seed must be one number, or one for each of {self.num_envs} envs.")
        return [None if own is None else check_count("seed", own, 0) for own in seed]

    def _checked_actions(self, actions: Any) -> np.ndarray:
        nodes = np.asarray(actions)
        width = self._arrays["action_mask"].shape[1]
        if nodes.shape != (self.num_envs,) or nodes.dtype.kind not in "iu":
            raise InputError(
                f"Expected {self.num_envs} node indices, one for each env, not {nodes.dtype} of shape "
                f"{nodes.shape}."
            )
        nodes = np.ascontiguousarray(nodes, np.int64)
        outside = (nodes.view(np.uint64) >= width) > self._ended  # an env that resets ignores its action
        if outside.any():
            raise InputError(f"An action is a node index from 0 to {width - 1}, not {nodes[outside][0]}.")
        return nodes


def _another_env(env: InfluenceMaxEnv, share_pools: bool) -> InfluenceMaxEnv:
    """Like a new env with the same arguments, without reading the graphs again."""
    other = copy.copy(env)
    other._episode = copy.deepcopy(env._episode)
    other._samples = env._samples.for_another_env(share_pools)
    return other


def set_budget(envs: Any, budget: Budget) -> None:
    """Change the budget of every env inside ``envs``, from each one's next episode on.

    Stable-Baselines3's ``set_attr`` cannot do this, because it stops at the outermost wrapper.

    >>> envs = gym.make_vec("InfluenceMax-v0", 2, graph="karate")
    >>> set_budget(envs, 3)
    >>> envs.get_attr("budget")
    (3, 3)

    :param envs: One env, or any vector env of Gymnasium or Stable-Baselines3, with or without wrappers.
    :param budget: A number of seeds, or a share of each graph's nodes such as ``"5%"``.
    """
    if hasattr(envs, "env_method"):
        envs.env_method("set_wrapper_attr", "budget", budget)
    elif isinstance(envs, VectorEnv):
        envs.unwrapped.set_attr("budget", budget)  # type: ignore[attr-defined]
    else:
        envs.unwrapped.budget = budget
