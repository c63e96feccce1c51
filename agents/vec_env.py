"""``InfluenceMaxVectorEnv`` behind the interface that Stable-Baselines3 trains on."""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Sequence
from typing import Any

import gymnasium as gym
import numpy as np
from stable_baselines3.common.vec_env.base_vec_env import VecEnv, VecEnvIndices, VecEnvStepReturn

from im_gym.envs.vector import InfluenceMaxVectorEnv
from im_gym.errors import InputError


class InfluenceMaxVecEnv(VecEnv):
    """``InfluenceMaxVectorEnv`` for Stable-Baselines3. It behaves as a ``DummyVecEnv`` does.

    Wrap it in ``VecMonitor`` for episode statistics.

    >>> envs = InfluenceMaxVecEnv(4, graph="karate")
    >>> envs.reset()["action_mask"].shape
    (4, 34)

    :param envs: An ``InfluenceMaxVectorEnv`` in any autoreset mode, or the number of envs for a new one.
    :param arguments: The new one's further arguments, from ``graph`` on.
    :param options: Its keywords.
    """

    def __init__(
        self, envs: InfluenceMaxVectorEnv | int | None = None, *arguments: Any, **options: Any
    ) -> None:
        if not isinstance(envs, gym.vector.VectorEnv):
            first = () if envs is None else (envs,)
            envs = InfluenceMaxVectorEnv(*first, *arguments, **options)
        elif not isinstance(envs, InfluenceMaxVectorEnv) or arguments or options:
            raise InputError(
                "InfluenceMaxVecEnv takes an unwrapped InfluenceMaxVectorEnv alone, or the arguments of one. "
                "For other envs, use Stable-Baselines3's make_vec_env."
            )
        self.envs = envs
        super().__init__(envs.num_envs, envs.single_observation_space, envs.single_action_space)
        self.metadata = envs.envs[0].metadata

    def reset(self) -> dict[str, np.ndarray]:
        if not any(self._options) or all(own is self._options[0] for own in self._options):
            groups = [list(range(self.num_envs))]
        else:
            groups = [[row] for row in range(self.num_envs)]
        for rows in groups:
            options = {**self._options[rows[0]], "reset_mask": np.isin(np.arange(self.num_envs), rows)}
            observation, infos = self.envs.reset(seed=self._seeds, options=options)
            self._note_resets(rows, infos)
        self._reset_seeds()
        self._reset_options()
        return self._copied(observation)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> VecEnvStepReturn:
        observation, rewards, ended, _, infos = self.envs.step(self._actions)
        listed = _info_per_env(infos)
        rows = np.flatnonzero(ended).tolist()
        if "final_obs" in infos:
            finals = _info_per_env(infos["final_info"])
            for row in rows:
                listed[row] = finals[row] | {"terminal_observation": infos["final_obs"][row]}
        elif rows:
            for row in rows:
                listed[row]["terminal_observation"] = {
                    key: own[row].copy() for key, own in observation.items()
                }
            observation, infos = self.envs.reset(options={"reset_mask": ended})
        if rows:
            self._note_resets(rows, infos)
        for info in listed:
            info["TimeLimit.truncated"] = False
        return self._copied(observation), rewards.astype(np.float32), ended, listed

    def close(self) -> None:
        self.envs.close()

    def get_images(self) -> Sequence[np.ndarray | None]:
        return self.envs.render() if self.render_mode == "rgb_array" else [None] * self.num_envs

    def get_attr(self, attr_name: str, indices: VecEnvIndices = None) -> list[Any]:
        return [getattr(self.envs.envs[row], attr_name) for row in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: VecEnvIndices = None) -> None:
        for row in self._get_indices(indices):
            setattr(self.envs.envs[row], attr_name, value)

    def env_method(
        self, method_name: str, *args: Any, indices: VecEnvIndices = None, **kwargs: Any
    ) -> list[Any]:
        if method_name == "action_masks" and indices is None:  # MaskablePPO asks at every step
            return list(self.envs.action_masks())
        return [method(*args, **kwargs) for method in self.get_attr(method_name, indices)]

    def env_is_wrapped(self, wrapper_class: type[gym.Wrapper], indices: VecEnvIndices = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _copied(self, observation: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
        """Algorithms keep the last observation while they step."""
        return OrderedDict(
            (key, part if self.envs.copy else part.copy()) for key, part in observation.items()
        )

    def _note_resets(self, rows: list[int], infos: dict[str, Any]) -> None:
        listed = _info_per_env(infos)
        for row in rows:
            self.reset_infos[row] = listed[row]


def _info_per_env(infos: dict[str, Any]) -> list[dict[str, Any]]:
    keys = [key for key in infos if not key.startswith(("_", "final_"))]
    return [
        dict(zip(keys, row, strict=True)) for row in zip(*(infos[key].tolist() for key in keys), strict=True)
    ]
