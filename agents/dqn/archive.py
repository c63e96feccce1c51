"""The files that ``DDQN`` saves, and the envs that a saved model can go on in."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import gymnasium as gym
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.type_aliases import GymEnv
from stable_baselines3.common.vec_env import VecEnv, VecMonitor

from agents.adapters.observing import FEEDBACK_KEYS, trained_features
from agents.dqn.replay import GraphReplayBuffer
from agents.vec_env import InfluenceMaxVecEnv
from im_gym._utils.files import atomic_path
from im_gym.errors import InputError, MissingFileError

FORMAT_VERSION = 1


class PortableDQN(DQN):
    """The part of ``DDQN`` that saves and loads, and that moves a model between envs."""

    replay_buffer: GraphReplayBuffer

    @staticmethod
    def _wrap_env(env: Any, verbose: int = 0, monitor_wrapper: bool = True) -> VecEnv:
        if isinstance(env, gym.vector.VectorEnv):
            env = VecMonitor(InfluenceMaxVecEnv(env))  # type: ignore[arg-type]
        return DQN._wrap_env(env, verbose, monitor_wrapper)

    def _excluded_save_params(self) -> list[str]:
        # The last observation holds the user's graph.
        return [*super()._excluded_save_params(), "_last_obs", "_last_original_obs", "_scheduled"]

    def save(
        self, path: Any, exclude: Iterable[str] | None = None, include: Iterable[str] | None = None
    ) -> None:
        """Write Stable-Baselines3's zip, atomically."""
        self.node_features = trained_features(self)  # so that ModelAgent knows them without the env
        with writing(path, ".zip") as file:
            super().save(file, exclude, include)

    @classmethod
    def load(
        cls,
        path: Any,
        env: GymEnv | None = None,
        device: torch.device | str = "auto",
        custom_objects: dict[str, Any] | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> Self:
        """Load what ``save`` wrote. Like every Stable-Baselines3 zip it is unpickled: load only your own.

        :param env: To train on in. Its graphs may have any size.
        """
        path, trained_on = open_archive(path, custom_objects)
        if env is not None:
            env = cls._wrap_env(env)
            check_spaces(trained_on, env)
            spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
            custom_objects = (custom_objects or {}) | spaces
        return super().load(path, env, device, custom_objects, *args, **kwargs)

    def set_env(self, env: GymEnv, force_reset: bool = True) -> None:
        """Unlike the stock method this takes graphs of any size, and any number of envs."""
        env = self._wrap_env(env, self.verbose)
        check_spaces(self.observation_space, env)
        force_reset |= (env.observation_space, env.num_envs) != (self.observation_space, self.n_envs)
        self.n_envs = env.num_envs
        for part in (self, self.policy, self.q_net, self.q_net_target):
            part.observation_space = env.observation_space
            part.action_space = env.action_space
        super().set_env(env, force_reset)

    def load_replay_buffer(self, path: Any, truncate_last_traj: bool = True) -> None:
        """The buffer may come from graphs of other sizes, and from any number of envs."""
        before = self.replay_buffer
        try:
            super().load_replay_buffer(path, truncate_last_traj)
            if not isinstance(self.replay_buffer, GraphReplayBuffer):
                raise InputError(f"{path} holds another algorithm's replay buffer. Give one that DDQN saved.")
        except BaseException:
            self.replay_buffer = before
            raise
        self.replay_buffer.n_envs = self.n_envs
        self.replay_buffer.drop_unfinished()

    def save_replay_buffer(self, path: Any) -> None:
        with writing(path, ".pkl") as file:
            super().save_replay_buffer(file)


@contextmanager
def writing(path: Any, suffix: str) -> Iterator[Any]:
    """A file that replaces ``path`` once it is whole. An open file is used as it is."""
    if not isinstance(path, str | os.PathLike):
        yield path
        return
    with atomic_path(path if Path(path).suffix else f"{path}{suffix}") as scratch, scratch.open("wb") as file:
        yield file


def open_archive(path: Any, custom_objects: dict[str, Any] | None) -> tuple[Any, spaces.Space]:
    """The zip's full path, and the observation space of its model. Refuses a foreign or newer file."""
    if not isinstance(path, io.IOBase):
        path = next((name for name in (f"{path}", f"{path}.zip") if os.path.isfile(name)), path)
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        version = int(data["im_gym_format"])
    except FileNotFoundError as error:
        raise MissingFileError(f"There is no file {path}. Give the path that save was given.") from error
    except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is cut short, or was not written by DDQN.save. A weights file goes to agents.make."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has the newer format {version}. Upgrade im-gym to load it.")
    space = json.dumps({"observation_space": data["observation_space"]})
    return path, json_to_data(space, custom_objects)["observation_space"]


def check_spaces(trained_on: spaces.Space, env: VecEnv) -> None:
    """The numbers of nodes and arcs may change, and feedback may be missing."""
    offered = getattr(env.observation_space, "spaces", {})
    for key, part in getattr(trained_on, "spaces", {}).items():
        if key not in offered and key not in FEEDBACK_KEYS:
            raise InputError(
                f"The model was trained with {key!r} in its observations, and this env lacks it. "
                "Make the env with the same options and wrappers."
            )
        if key in offered and offered[key].shape[1:] != part.shape[1:]:
            raise InputError(
                f"The model was trained with {key!r} of shape {part.shape}, and this env's is "
                f"{offered[key].shape}. Only the first size may differ."
            )
