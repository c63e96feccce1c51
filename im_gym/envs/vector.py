"""Many episodes of ``InfluenceMax-v0`` as one native Gymnasium vector env."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.utils import seeding
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from envs_ext.open_sets import OpenSets
from im_gym._utils.checks import check_count
from im_gym.diffusion import Model
from im_gym.envs.batch import Batch
from im_gym.envs.conditions import replayable
from im_gym.envs.dealer import Deal
from im_gym.envs.fixed import InfluenceMaxEnv
from im_gym.envs.observation import Observation
from im_gym.envs.rendering import describe, frame_of
from im_gym.envs.rewards import Pools, passing_stream
from im_gym.envs.settings import fixed_settings
from im_gym.errors import InputError
from im_gym.graph import Graph
from im_gym.problem import Budget

Infos = dict[str, Any]
ASSIGNABLE = ("budget", "model", "diffusion")
METHODS = ("action_masks", "marginal_gains", "observe", "remaining_problem", "render")
SHARED = (*ASSIGNABLE, "render_mode", "metadata", "spec", "action_space", "observation_space")


def _shared(name: str) -> Any:
    return property(lambda envs: getattr(envs._env, name), lambda envs, value: envs.set_attr(name, value))


@fixed_settings(InfluenceMaxEnv)
class InfluenceMaxVectorEnv(VectorEnv):
    """Behaves as a ``SyncVectorEnv`` of ``num_envs`` envs does, but steps them all in one kernel call.

    :param share_pools: Episodes on one graph share its samples, which are those of the first env. With False
        each env draws its own, and the rewards too are exactly those of ``SyncVectorEnv``.
    :param copy: False returns the env's own observation arrays, which the next call overwrites.
    :param options: Any argument of ``InfluenceMaxEnv``.
    """

    num_envs = 0
    copy = True
    budget, model, diffusion = map(_shared, ASSIGNABLE)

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
        self.num_envs = size = check_count("num_envs", num_envs)
        if autoreset_mode not in (modes := [*AutoresetMode, *(mode.value for mode in AutoresetMode)]):
            raise InputError(f"autoreset_mode must be one of {modes[3:]}, not {autoreset_mode!r}.")
        self._mode = AutoresetMode(autoreset_mode)
        self._shares = share_pools
        self.copy = copy
        self._env = env = InfluenceMaxEnv(graph, budget, model, probabilities, rr_sets, **options)
        self._settings = env._settings | {"share_pools": share_pools, "autoreset_mode": self._mode}
        self._seeds_in_info = self._settings["seeds_in_info"]
        self.metadata = env.metadata | {"autoreset_mode": self._mode}
        self.render_mode = env.render_mode
        self.single_action_space = env.action_space
        self.single_observation_space = env.observation_space
        self.action_space = batch_space(env.action_space, size)
        self.observation_space = batch_space(env.observation_space, size)

        self._batch = Batch(size, env.observation_space)
        self._rngs: list[Any] = [None] * size
        self._pool_seeds = [0] * size
        self._begun = np.zeros(size, bool)
        self._ended = np.zeros(size, bool)
        self._renew_pools()

    @property
    def graph(self) -> tuple[Graph, ...]:
        """Each env's current graph."""
        return self.call("graph")

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, Infos]:
        """:param options: Those of the env, and ``reset_mask``: booleans that say which envs to reset."""
        seeds = self._seeds_from(seed)
        chosen = np.ones(self.num_envs, bool)
        if isinstance(options, Mapping) and "reset_mask" in options:
            chosen = np.array(options["reset_mask"])
            options = {key: value for key, value in options.items() if key != "reset_mask"} or None
            if chosen.dtype != bool or chosen.shape != (self.num_envs,) or not chosen.any():
                raise InputError(f"reset_mask must hold {self.num_envs} booleans, at least one of them True.")
        super().reset(seed=seeds[0] if chosen[0] else None)
        rows = np.flatnonzero(chosen)
        self._seed_rows(
            [row for row in rows.tolist() if seeds[row] is not None or not self._rngs[row]], seeds
        )
        if options is not None:
            self._settled[rows] = False
        self._begin(rows, options)
        self._ended[rows] = False
        return self._observe(), self._infos(np.zeros(self.num_envs, bool), chosen)

    def step(self, actions: Any) -> tuple[Observation, np.ndarray, np.ndarray, np.ndarray, Infos]:
        batch = self._running_batch()
        resting = self._ended
        final = {}
        if self._mode is AutoresetMode.DISABLED and resting.any():
            raise gym.error.ResetNeeded(
                "Some episodes have ended. Call reset with options={'reset_mask': ...}."
            )
        rewards, invalid, ended = batch.step(self._checked_actions(actions), resting)
        if self._mode is not AutoresetMode.SAME_STEP:
            self._ended = ended.copy()
            if len(rows := resting.nonzero()[0]):
                self._begin(rows)
        elif len(rows := ended.nonzero()[0]):
            last = np.full(self.num_envs, None, object)
            last[rows] = [batch.observation(row) for row in rows.tolist()]
            final = {"final_obs": last, "final_info": self._infos(invalid, ended)}
            final |= {f"_{key}": ended.copy() for key in final}
            invalid[rows] = False
            self._begin(rows)
        return self._observe(), rewards, ended, np.zeros(self.num_envs, bool), self._infos(invalid) | final

    def action_masks(self) -> np.ndarray:
        """The legal actions as booleans, one row for each env."""
        return self._running_batch().state["action_mask"].astype(bool)

    def marginal_gains(self, nodes: Iterable[int] | None = None) -> np.ndarray:
        """The reward that each action would earn now, or each of these nodes; one row for each env."""
        return np.array(self.call("marginal_gains", replayable(nodes)))

    def render(self) -> tuple[Any, ...]:
        return self.call("render")

    def call(self, name: str, *arguments: Any, **keywords: Any) -> tuple[Any, ...]:
        """Each env's attribute of this name, or what its method returns."""
        return tuple(self.call_one(row, name, *arguments, **keywords) for row in range(self.num_envs))

    get_attr = call

    def call_one(self, row: int, name: str, nodes: Iterable[int] | None = None) -> Any:
        """As ``call``, for one env."""
        if name in self._settings:
            return self._settings[name]
        if name in SHARED and not (name == "budget" and self._begun[row]):
            return getattr(self._env, name)
        if name not in ("graph", "problem", "seeds", "budget", *METHODS):
            raise AttributeError(f"The envs of InfluenceMaxVectorEnv offer no {name!r}.")
        batch = self._running_batch()
        problem = batch.deals[row].problem
        steps = batch.deals[row].steps
        seeds = batch.seeds[row]
        if name == "marginal_gains":
            return batch.marginal_gains(row)[
                slice(None) if nodes is None else self._env._checked_nodes(nodes)
            ]
        if name == "remaining_problem":
            return batch.remaining_problem(row)
        if name == "action_masks":
            return batch.state["action_mask"][row].astype(bool)
        if name == "observe":
            return batch.observation(row)
        if name == "render" and self.render_mode == "ansi":
            return describe(problem, seeds, batch.spreads[row], batch.steps_left[row], steps)
        if name == "render":
            return self.render_mode and frame_of(problem, seeds, steps)
        return {"graph": problem.graph, "problem": problem, "seeds": seeds, "budget": steps}[name]

    def set_attr(self, name: str, values: Any) -> None:
        """Assign the budget or the model of all envs, from each one's next episode on."""
        values = values if isinstance(values, list | tuple) else [values] * self.num_envs
        if name not in ASSIGNABLE or len(values) != self.num_envs or any(own != values[0] for own in values):
            raise InputError(
                f"{name} cannot be assigned so. All envs share one budget and one model, and the rest is "
                "fixed; for envs that differ, use gymnasium.make_vec."
            )
        setattr(self._env, name, values[0])
        self._renew_pools()

    def _renew_pools(self) -> None:
        """Only RR sets can serve several episodes at once. Under other models, envs share just the seed."""
        env = self._env
        size = self.num_envs
        is_one = self._shares and env.diffusion.has_rr_sets
        self._pools = [Pools(env.sampling)] * size if is_one else [Pools(env.sampling) for _ in range(size)]
        self._settled = np.zeros(size, bool)  # the rows that hold the lone graph's usual deal and samples

    def _seed_rows(self, rows: list[int], seeds: Sequence[int | None]) -> None:
        """Draw what the env draws, so that each row meets the same graphs."""
        is_first = not any(self._rngs)
        for row in rows:
            self._rngs[row] = rng = seeding.np_random(seeds[row])[0]
            pool_seed = int(rng.integers(2**63))
            if not self._shares:
                self._pool_seeds[row] = pool_seed
                self._settled[row] = False
            elif row == 0 or (is_first and row == rows[0]):
                self._pool_seeds = [pool_seed] * self.num_envs
                self._settled[:] = False

    def _begin(self, rows: np.ndarray, options: dict[str, Any] | None = None) -> None:
        batch = self._batch
        dealer = self._env.dealer
        if self._settled[rows].all():
            batch.restart(rows, batch.deals[rows[0]])
            return
        is_lone = len(dealer.supply.graphs) == 1
        is_common = options is not None and (is_lone or dealer.names_graph(options))
        common = dealer.deal(self._rngs[rows[0]], options) if is_common else None
        deals = [common or dealer.deal(self._rngs[row], options) for row in rows.tolist()]
        self._begun[rows] = False  # should drawing the samples fail
        alike: dict[int, list[int]] = defaultdict(list)
        for row, deal in zip(rows.tolist(), deals, strict=True):
            others = alike[id(deal)]
            batch.assign(row, deal, self._rewards(row, deal, others))
            others.append(row)
        for own in alike.values():
            batch.restart(np.array(own, np.int64), batch.deals[own[0]])
        self._begun[rows] = True
        self._settled[rows] = is_lone and not options

    def _rewards(self, row: int, deal: Deal, others: list[int]) -> Any:
        """:param others: The rows that have just been given the same deal."""
        pools = self._pools[row]
        rng = self._rngs[row]
        if deal.place is None and others and pools is self._pools[others[0]]:
            passing_stream(rng)  # drawn all the same, so that the same graphs follow
            return self._batch.objectives[others[0]].sibling()
        pools.reseed(self._pool_seeds[row])
        rewards = pools.rewards_for(deal, rng)
        return rewards.sibling() if isinstance(rewards, OpenSets) else rewards

    def _running_batch(self) -> Batch:
        if not self._begun.all():
            raise gym.error.ResetNeeded("Not every env has an episode. Call reset first.")
        return self._batch

    def _observe(self) -> Observation:
        return {key: part.copy() if self.copy else part for key, part in self._batch.state.items()}

    def _infos(self, invalid: np.ndarray, told: np.ndarray | None = None) -> Infos:
        """:param told: The rows that have something to tell, if not all."""
        infos: Infos = {"spread": self._batch.spreads.copy()}
        if self._seeds_in_info:
            infos["seeds"] = self._batch.seeds.copy()
        infos["invalid_action"] = invalid.astype(bool if self._seeds_in_info else np.int8)
        for key, column in list(infos.items()):
            infos[f"_{key}"] = (self._begun if told is None else told).copy()
            if told is not None:
                column[~told] = None if key == "seeds" else 0
        return infos

    def _seeds_from(self, seed: Any) -> list[int | None]:
        if seed is None or isinstance(seed, Integral):
            seed = [None if seed is None else seed + row for row in range(self.num_envs)]
        if not isinstance(seed, Sequence | np.ndarray) or len(seed) != self.num_envs:
            raise InputError(f"seed must be one number, or one for each of {self.num_envs} envs.")
        return [None if own is None else check_count("seed", own, 0) for own in seed]

    def _checked_actions(self, actions: Any) -> np.ndarray:
        nodes = np.asarray(actions)
        width = self._batch.state["action_mask"].shape[1]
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
