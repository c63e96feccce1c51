"""The algorithms of Stable-Baselines3, as learners of the harness."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

import numpy as np
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv

from agents.base import Task
from agents.rl.ddqn import DDQN
from agents.rl.network import ScoreNetwork
from agents.rl.validation import ValidationProblem
from agents.training.harness import Harness, Learner, TensorGroups, Trainable, TrainingSetup
from im_gym.problem import Problem

FEWEST_VALIDATIONS = 20


class DDQNLearner(Learner):
    """Double DQN. A checkpoint leaves the replay buffer out, so a resumed run refills it."""

    key = "ddqn"
    # One step of the training's five envs is as many transitions as one of the paper's episodes.
    defaults: ClassVar[Mapping[str, Any]] = {
        "learning_rate": 1e-3,
        "batch_size": 16,
        "buffer_size": 50_000,
        "learning_starts": 500,
        "gamma": 0.99,
        "n_steps": 1,
        "double": True,
        "reward_per_node": True,
        "train_freq": 1,
        "gradient_steps": 1,
        "target_update_interval": 500,
        "exploration_fraction": 0.5,
        "exploration_initial_eps": 1.0,
        "exploration_final_eps": 0.05,
    }
    draws_graphs = False
    resumes_with_other_steps = True

    def __init__(self, agent: Trainable, setup: TrainingSetup) -> None:
        budget = setup.budget or (10 if not setup.diffusion.has_kernel else 50)
        self._problems = [
            ValidationProblem.against_greedy(Problem.terms(graph, setup.diffusion), budget)
            for graph in setup.validation_graphs
        ]
        super().__init__(agent, setup)

    def build_network(self) -> ScoreNetwork:
        self.model = DDQN(
            self.agent.policy_class,
            DummyVecEnv([partial(Monitor, env) for env in self.agent.training_envs(self.setup)]),
            policy_kwargs=dict(self.setup.network_settings),
            seed=self.setup.seed,
            device=self.agent.device,
            **self.setup.settings,
        )
        return self.model.q_net

    def start(self, harness: Harness) -> None:
        self.agent.prepare(self.setup)
        self.model.q_net_target.load_state_dict(self.network.state_dict())

    def learn(self, harness: Harness) -> None:
        model = self.model
        steps = self.setup.steps
        every = min(max(steps // FEWEST_VALIDATIONS, 1), self.setup.validate_every)

        def steps_since_validation() -> int:
            return self.step - (harness.history[-1][0] if harness.history else 0)

        def after_step(*_: Any) -> bool:
            self._read_counts()
            harness.show_progress()
            if steps_since_validation() >= every:
                harness.validate()
                harness.save()
            return True

        model.set_logger(harness.logger)
        try:
            model.learn(max(steps - self.step, 0), after_step, reset_num_timesteps=not self.step)
        except KeyboardInterrupt:
            self._read_counts()
            harness.save()
            raise
        self._read_counts()
        if steps_since_validation():
            harness.validate()

    def score(self) -> float:
        self.network.set_training_mode(False)
        shares = []
        for case in self._problems:
            task = Task.of(case.problem, self.setup.seed, self.setup.threads)
            shares.append(case.share(self.agent.pick(self.network, task)))
        return float(np.mean(shares))

    def tensors(self) -> TensorGroups:
        policy = self.model.policy
        moments = policy.optimizer.state_dict()["state"]
        return {"policy": policy.state_dict()} | {f"optimizer{index}": moments[index] for index in moments}

    def restore(self, groups: TensorGroups) -> None:
        policy = self.model.policy
        policy.load_state_dict(groups.pop("policy"))
        moments = {int(group.removeprefix("optimizer")): own for group, own in groups.items()}
        policy.optimizer.load_state_dict(policy.optimizer.state_dict() | {"state": moments})
        self.model.num_timesteps = self.step
        self.model._n_updates = self.updates
        self.model.learning_starts += self.step

    def _read_counts(self) -> None:
        self.step = self.model.num_timesteps
        self.updates = self.model._n_updates
