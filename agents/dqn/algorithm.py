"""Double DQN with action masks and n-step returns (van Hasselt, Guez and Silver, AAAI 2016)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
import torch
from stable_baselines3.common.callbacks import BaseCallback, CallbackList, ConvertCallback
from stable_baselines3.common.type_aliases import GymEnv, MaybeCallback, RolloutReturn, Schedule
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv
from torch import Tensor
from torch.nn import functional

from agents.dqn.archive import FORMAT_VERSION, PortableDQN
from agents.dqn.batch import GraphBatch
from agents.dqn.errors import DivergedError
from agents.dqn.policy import GraphQNetwork, GraphQPolicy
from agents.dqn.progress import ProgressBar
from agents.dqn.replay import GraphReplayBuffer, Transition
from agents.dqn.state import State
from im_gym._utils.checks import check_count
from im_gym.errors import InputError


class DDQN(PortableDQN):
    """Trains a ``GraphQPolicy`` on either env, and never takes or bootstraps from an illegal action.

    The defaults are ToupleGDD's: one update per episode of five steps, and a target copy every 100 updates.
    Other arguments are those of Stable-Baselines3's ``DQN``.

    :param double: Let the online network pick the next node. Otherwise the target network does, as in DQN.
    :param reward_per_node: Divide rewards by the graph's node count.
    """

    policy_aliases: ClassVar[dict[str, Any]] = {"GraphQPolicy": GraphQPolicy}
    policy: GraphQPolicy
    q_net: GraphQNetwork  # type: ignore[assignment]
    q_net_target: GraphQNetwork  # type: ignore[assignment]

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
        super().set_random_seed(
            None if seed is None else seed % 2**32
        )  # NumPy's global generator takes no more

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
        # The stock bar needs tqdm, and would also draw into a pipe.
        with ProgressBar(progress_bar) as bar:
            callbacks = CallbackList(
                [*(each if isinstance(each, BaseCallback) else ConvertCallback(each) for each in given), bar]
            )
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
        """The best legal node, or with the exploration rate a random legal one. Fits graphs of any size."""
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
            torch.nn.utils.clip_grad_norm_(parameters, self.max_grad_norm, foreach=True)
            self.policy.optimizer.step()
            self.logger.record_mean("train/loss", loss.item())
        self._n_updates += gradient_steps
        self.logger.record("train/n_updates", self._n_updates, exclude="tensorboard")

    @torch.no_grad()
    def targets(self, transitions: Sequence[Transition]) -> Tensor:
        """The value that each transition's action is trained towards."""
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
        return GraphBatch(
            [replace(state, features=state.features | extra(state.graph)) for state in states], self.device
        )
