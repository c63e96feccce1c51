"""Double DQN with action masks and n-step returns (van Hasselt, Guez and Silver, AAAI 2016)."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import Any, ClassVar, Self

import gymnasium as gym
import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3 import DQN
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback, RolloutReturn, Schedule
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv, VecMonitor
from torch import Tensor
from torch.nn import functional

from agents.adapters.observing import FEEDBACK_KEYS, trained_features
from agents.rl.batch import DivergedError, GraphBatch
from agents.rl.devices import check_device
from agents.rl.network import ScoreNetwork
from agents.rl.policies import GraphQPolicy
from agents.rl.replay import GraphReplayBuffer, Transition
from agents.rl.state import State
from agents.vec_env import InfluenceMaxVecEnv
from im_gym import progress
from im_gym._utils.checks import check_count
from im_gym._utils.files import atomic_path
from im_gym.errors import InputError, MissingFileError

FORMAT_VERSION = 1


class DDQN(DQN):
    """Trains a ``GraphQPolicy`` on any of the envs, and never takes or bootstraps from an illegal action.

    The defaults are ToupleGDD's: one update per episode of five steps, and a target copy every 100 updates.

    >>> import gymnasium as gym
    >>> from agents import DDQN, ModelAgent, ToupleGDDPolicy
    >>> model = DDQN(ToupleGDDPolicy, gym.make("InfluenceMax-v0"), learning_starts=10, seed=0).learn(20)
    >>> len(ModelAgent(model).select("karate", 3))
    3

    :param policy: ``GraphQPolicy`` or a subclass.
    :param env: An env, its id, or a vector env of Gymnasium or Stable-Baselines3.
    :param learning_rate: A number, or a function of the share of the run that is left.
    :param buffer_size: The transitions that the replay buffer holds.
    :param learning_starts: The steps with random actions before the first update.
    :param batch_size: The transitions of one update. Each holds a whole graph.
    :param gamma: The discount.
    :param n_steps: The rewards that a target sums before it bootstraps.
    :param double: Let the online network pick the next node. Otherwise the target network does, as in DQN.
    :param reward_per_node: Divide rewards by the graph's node count.
    :param train_freq: The steps of the vector env between updates.
    :param target_update_interval: The steps between copies to the target network.
    :param exploration_fraction: The share of the run over which the exploration rate falls.
    :param kwargs: Further arguments of Stable-Baselines3's ``DQN``.
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"GraphQPolicy": GraphQPolicy}
    policy: GraphQPolicy
    replay_buffer: GraphReplayBuffer
    q_net: ScoreNetwork  # type: ignore[assignment]
    q_net_target: ScoreNetwork  # type: ignore[assignment]

    def __init__(
        self,
        policy: str | type[GraphQPolicy],
        env: GymEnv | str | None,
        learning_rate: float | Schedule = 1e-3,
        buffer_size: int = 50_000,
        learning_starts: int = 500,
        batch_size: int = 16,
        *,
        gamma: float = 0.99,
        n_steps: int = 1,
        double: bool = True,
        reward_per_node: bool = True,
        train_freq: int | tuple[int, str] = 5,
        target_update_interval: int = 500,
        exploration_fraction: float = 0.5,
        _init_setup_model: bool = True,
        **kwargs: Any,
    ) -> None:
        if isinstance(policy, type) and not issubclass(policy, GraphQPolicy):
            raise InputError(f"DDQN trains a GraphQPolicy, such as ToupleGDDPolicy, not {policy.__name__}.")
        check_device(kwargs.get("device", "auto"))
        super().__init__(
            policy,
            env,  # type: ignore[arg-type]
            learning_rate,
            buffer_size,
            learning_starts,
            batch_size,
            gamma=gamma,
            train_freq=train_freq,
            target_update_interval=target_update_interval,
            exploration_fraction=exploration_fraction,
            _init_setup_model=False,
            **kwargs,
        )
        self.n_steps = n_steps
        self.double = double
        self.reward_per_node = reward_per_node
        self.im_gym_format = FORMAT_VERSION
        if _init_setup_model:
            self._setup_model()

    def _setup_model(self) -> None:
        self.replay_buffer_class = self.replay_buffer_class or GraphReplayBuffer
        others = dict(self.replay_buffer_kwargs)
        n_steps = others.pop("n_steps", self.n_steps)
        self.gamma = others.pop("gamma", self.gamma)
        # Stable-Baselines3 warns about n_steps beside a buffer class that it does not know.
        self.replay_buffer_kwargs = others | {"n_steps": n_steps, "gamma": self.gamma}
        self.n_steps = 1
        super()._setup_model()
        self.replay_buffer_kwargs = others
        self.n_steps = n_steps
        self._scheduled = self.learning_rate, self._exploration()

    def set_random_seed(self, seed: int | None = None) -> None:
        # NumPy's global generator takes no larger seeds.
        super().set_random_seed(None if seed is None else seed % 2**32)

    def _exploration(self) -> tuple[float, float, float]:
        return self.exploration_initial_eps, self.exploration_final_eps, self.exploration_fraction

    def _follow_settings(self) -> None:
        """Pass on what was assigned to the model since it was built."""
        self.replay_buffer.gamma = self.gamma
        self.replay_buffer.n_steps = check_count("n_steps", self.n_steps)
        learning_rate, exploration = self._scheduled
        self._scheduled = self.learning_rate, self._exploration()
        if learning_rate != self.learning_rate:
            self._setup_lr_schedule()
        if exploration != self._exploration():
            self.exploration_schedule = LinearSchedule(*self._exploration())

    def _setup_learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        reset_num_timesteps: bool = True,
        tb_log_name: str = "run",
        progress_bar: bool = False,
    ) -> tuple[int, BaseCallback]:
        if self._vec_normalize_env is not None and self._vec_normalize_env.norm_obs:
            raise InputError(
                "DDQN reads observations as graphs, which rescaling would spoil. "
                "Use VecNormalize(env, norm_obs=False)."
            )
        self._convert_train_freq()
        if reset_num_timesteps or self._last_obs is None:
            self.replay_buffer.n_envs = self.n_envs
            self.replay_buffer.drop_unfinished()
        return super()._setup_learn(total_timesteps, callback, reset_num_timesteps, tb_log_name, progress_bar)

    def learn(
        self,
        total_timesteps: int,
        callback: MaybeCallback = None,
        log_interval: int = 100,
        tb_log_name: str = "DDQN",
        reset_num_timesteps: bool = True,
        progress_bar: bool = False,
    ) -> Self:
        given = callback if isinstance(callback, list | tuple) else [callback]
        callbacks = CallbackList(
            [each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in given]
        )
        # The stock bar needs tqdm, and would also draw into a pipe.
        with progress.progress_bar("DDQN") if progress_bar else nullcontext():
            try:
                return super().learn(
                    total_timesteps, callbacks, log_interval, tb_log_name, reset_num_timesteps
                )
            except DivergedError:
                callbacks.on_training_end()  # so that KeepBest puts its best weights back
                raise

    def collect_rollouts(
        self, env: VecEnv, callback: BaseCallback, *args: Any, **kwargs: Any
    ) -> RolloutReturn:
        self._follow_settings()
        progress.report("Training", self.num_timesteps, self._total_timesteps)
        try:
            rollout = super().collect_rollouts(env, callback, *args, **kwargs)
        except BaseException:
            self._last_obs = None  # the env may be a step ahead, so a later run has to reset it
            raise
        if not rollout.continue_training:
            # The stock loop drops the step at which a callback stops it, though the env has made it.
            step = [
                callback.locals[name] for name in ("buffer_actions", "new_obs", "rewards", "dones", "infos")
            ]
            *_, dones, infos = step
            self._update_info_buffer(infos, dones)
            self._store_transition(self.replay_buffer, *step)
            self._episode_num += int(dones.sum())
            self._update_current_progress_remaining(self.num_timesteps, self._total_timesteps)
            self._on_step()
        return rollout

    def predict(
        self, observation: Any, state: Any = None, episode_start: Any = None, deterministic: bool = False
    ) -> tuple[np.ndarray, Any]:
        """Choose a legal node, on a graph of any size.

        :param observation: One observation, or a batch.
        :param state: Unused, as the policy is not recurrent.
        :param episode_start: Unused.
        :param deterministic: Always take the best node. Otherwise explore at the current rate.
        :return: The action or actions, and ``state``.
        """
        return self._act(observation, 0.0 if deterministic else self.exploration_rate), state

    def _sample_action(
        self, learning_starts: int, action_noise: Any = None, n_envs: int = 1
    ) -> tuple[np.ndarray, np.ndarray]:
        actions = self._act(
            self._last_obs, 1.0 if self.num_timesteps < learning_starts else self.exploration_rate
        )
        return actions, actions

    def _act(self, observation: Any, epsilon: float) -> np.ndarray:
        if epsilon == 0:
            return self.policy.predict(observation, deterministic=True)[0]
        self.policy.is_vectorized_observation(observation)
        mask = np.asarray(observation["action_mask"])
        explore = np.random.random(mask.shape[:-1]) < epsilon
        drawn = ((1 + np.random.random(mask.shape)) * mask).argmax(-1)
        return np.asarray(drawn) if np.all(explore) else np.where(explore, drawn, self._act(observation, 0))

    def train(self, gradient_steps: int, batch_size: int = 16) -> None:
        if not self.replay_buffer.size():
            return
        self._follow_settings()
        self.policy.set_training_mode(True)
        self._update_learning_rate(self.policy.optimizer)
        parameters = self.policy.optimizer.param_groups[0]["params"]
        for _ in range(gradient_steps):
            transitions = self.replay_buffer.sample(batch_size, self._vec_normalize_env)
            targets = self.targets(transitions)
            batch = self._batch([step.state for step in transitions])
            q_values = self.q_net.q_values(batch)
            actions = torch.tensor([step.action for step in transitions], device=self.device)
            loss = functional.mse_loss(q_values[batch.graphs.offsets[:-1] + actions], targets)
            loss = loss + self.policy.auxiliary_loss(batch, q_values)
            if not loss.isfinite():
                raise DivergedError
            self.policy.optimizer.zero_grad()
            loss.backward()
            _clip_gradients(parameters, self.max_grad_norm)
            self.policy.optimizer.step()
            self.logger.record_mean("train/loss", loss.item())
        self._n_updates += gradient_steps
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    @torch.no_grad()
    def targets(self, transitions: Sequence[Transition]) -> Tensor:
        """Compute the values that an update trains towards.

        :param transitions: A sample of the replay buffer.
        :return: One target per transition, for the Q-value of its action.
        """
        rewards = [
            step.reward / (step.state.graph.num_nodes if self.reward_per_node else 1) for step in transitions
        ]
        targets = torch.tensor(rewards, dtype=torch.float32, device=self.device)
        rows = [
            row for row, step in enumerate(transitions) if step.discount and step.next_state.action_mask.any()
        ]
        if rows:
            batch = self._batch([transitions[row].next_state for row in rows])
            values = self.q_net_target.q_values(batch)
            best = batch.best_actions(self.q_net.scores(batch) if self.double else values)
            discounts = targets.new_tensor([transitions[row].discount for row in rows])
            targets[rows] += discounts * values[batch.graphs.offsets[:-1] + best]
        return targets

    def _batch(self, states: list[State]) -> GraphBatch:
        extra = self.q_net.features_extractor.training_features
        batch = GraphBatch(states, self.device)
        extras = [extra(state.graph) for state in states]
        for key in extras[0]:
            rows = np.concatenate([own[key] for own in extras], dtype=np.float32)
            batch.features[key] = torch.from_numpy(rows).to(self.device)
        return batch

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
        """Write Stable-Baselines3's zip, atomically.

        :param path: A file's name, or an open file.
        :param exclude: Further attributes to leave out.
        :param include: Attributes to store that are left out by default.
        """
        self.node_features = trained_features(self)  # so that ModelAgent knows them without the env
        with _writing(path, ".zip") as file:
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

        :param path: A file's name, or an open file.
        :param env: An env to go on training in. Its graphs may have any size.
        :param device: Where the networks go.
        :param custom_objects: Attributes to use in place of the stored ones.
        :param args: As for Stable-Baselines3's ``load``.
        :param kwargs: Likewise.
        :return: The model.
        """
        path, trained_on = _open_archive(path, custom_objects)
        if env is not None:
            env = cls._wrap_env(env)
            _check_spaces(trained_on, env)
            spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
            custom_objects = (custom_objects or {}) | spaces
        return super().load(path, env, device, custom_objects, *args, **kwargs)

    def set_env(self, env: GymEnv, force_reset: bool = True) -> None:
        """Move the model to another env.

        :param env: Unlike in the stock method, its graphs may have any size, and it any number of envs.
        :param force_reset: Reset the env when learning goes on.
        """
        env = self._wrap_env(env, self.verbose)
        _check_spaces(self.observation_space, env)
        force_reset |= (env.observation_space, env.num_envs) != (self.observation_space, self.n_envs)
        self.n_envs = env.num_envs
        for part in (self, self.policy, self.q_net, self.q_net_target):
            part.observation_space = env.observation_space
            part.action_space = env.action_space
        super().set_env(env, force_reset)

    def load_replay_buffer(self, path: Any, truncate_last_traj: bool = True) -> None:
        """Load what ``save_replay_buffer`` wrote. It is a pickle: load only your own.

        :param path: The buffer's file. It may come from graphs of other sizes, and any number of envs.
        :param truncate_last_traj: Unused, as steps of unfinished episodes are always dropped.
        """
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
        with _writing(path, ".pkl") as file:
            super().save_replay_buffer(file)


def _clip_gradients(parameters: list[Tensor], max_norm: float) -> None:
    """Clipping is seldom needed, and torch's own check is slow on many small tensors."""
    gradients = [parameter.grad.flatten() for parameter in parameters if parameter.grad is not None]
    if torch.cat(gradients).norm() > max_norm:
        torch.nn.utils.clip_grad_norm_(parameters, max_norm)


@contextmanager
def _writing(path: Any, suffix: str) -> Iterator[Any]:
    """A file that replaces ``path`` once it is whole. An open file is used as it is."""
    if not isinstance(path, str | os.PathLike):
        yield path
        return
    with atomic_path(path if Path(path).suffix else f"{path}{suffix}") as scratch, scratch.open("wb") as file:
        yield file


def _open_archive(path: Any, custom_objects: dict[str, Any] | None) -> tuple[Any, spaces.Space]:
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


def _check_spaces(trained_on: spaces.Space, env: VecEnv) -> None:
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
