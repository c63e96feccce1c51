"""The algorithms of Stable-Baselines3, as learners of the harness."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar, cast

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor
from stable_baselines3.common.vec_env import DummyVecEnv, VecEnv, VecEnvWrapper, VecMonitor, VecNormalize
from stable_baselines3.common.vec_env.base_vec_env import VecEnvObs, VecEnvStepReturn

from agents.base import Task
from agents.rl.ddqn import DDQN
from agents.rl.network import ScoreNetwork
from agents.rl.policies import GraphActorCriticPolicy, GraphPolicy, GreedyPolicy
from agents.rl.validation import ValidationProblem
from agents.training.harness import Harness, Learner, TensorGroups, TrainingSetup
from agents.vec_env import InfluenceMaxVecEnv
from im_gym._utils.checks import check_count
from im_gym.envs.conditions import conditions_for_graph
from im_gym.problem import Problem

if TYPE_CHECKING:
    from agents.learned.agent import LearnedAgent

NUM_ENVS = 5  # acting for five envs at once costs little more than for one
# Where gains diminish, the next reward tells most about an action, and later ones mostly add noise.
LOW_DISCOUNT = 0.5


class LogRewards(VecEnvWrapper):
    """On a log scale, a gain that is a tenth too small costs the same on every graph and at every step."""

    def reset(self) -> VecEnvObs:
        return self.venv.reset()

    def step_wait(self) -> VecEnvStepReturn:
        observations, rewards, dones, infos = self.venv.step_wait()
        return observations, np.sign(rewards) * np.log1p(np.abs(rewards)), dones, infos


class ModelLearner(Learner):
    """Trains a Stable-Baselines3 model. A step is one step of one env."""

    draws_graphs = False
    resumes_with_other_steps = True
    fewest_validations: ClassVar[int]

    def __init__(self, agent: LearnedAgent, setup: TrainingSetup) -> None:
        own_env = setup.env
        budget = setup.budget or (50 if setup.diffusion.has_kernel else 10)
        self._problems = []
        for graph in setup.validation_graphs:
            conditions = conditions_for_graph(graph, own_env.conditions) if own_env else {}
            problem = Problem.terms(graph, setup.diffusion, **conditions)
            self._problems.append(ValidationProblem.against_greedy(problem, budget))
        super().__init__(agent, setup)
        if not self._problems:
            self.reference = None

    @abstractmethod
    def build_model(self, envs: VecEnv, policy_kwargs: dict[str, Any]) -> BaseAlgorithm: ...

    def build_network(self) -> ScoreNetwork:
        policy_kwargs = self.setup.network_settings | {
            "features_extractor_class": self.agent.policy_class.extractor_class,
            "head_class": self.agent.head_class,
        }
        self.model = self.build_model(self._vector_env(), policy_kwargs)
        for network in self.model.policy.modules():
            if isinstance(network, ScoreNetwork):
                self.agent.tell_model(network, self.setup.diffusion)
        return cast(GraphPolicy, self.model.policy).network

    def start(self, harness: Harness) -> None:
        if self.setup.init is None:
            self.agent.prepare(self.setup)
        else:
            harness.validate()

    def learn(self, harness: Harness) -> None:
        steps = self.setup.steps
        every = min(max(steps // self.fewest_validations, 1), self.setup.validate_every)

        def steps_since_validation() -> int:
            return self.step - (harness.history[-1][0] if harness.history else 0)

        def after_step(*_: Any) -> bool:
            self._read_counts()
            harness.show_progress()
            if steps_since_validation() >= every and self._may_validate():
                harness.validate()
                harness.save()
            return True

        self.model.set_logger(harness.logger)
        try:
            self.model.learn(max(steps - self.step, 0), after_step, reset_num_timesteps=not self.step)
        except KeyboardInterrupt:
            self._read_counts()
            harness.save()
            raise
        self._read_counts()
        if steps_since_validation():
            harness.validate()

    def _may_validate(self) -> bool:
        """Whether this step is a good moment."""
        return True

    def score(self) -> float:
        self.network.set_training_mode(False)
        setup = self.setup
        if setup.env and not self._problems:
            return setup.env.mean_return(GreedyPolicy(self.network))
        shares = [
            case.share(self.agent.choose(Task.of(case.problem, setup.seed, setup.threads)))
            for case in self._problems
        ]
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

    def _read_counts(self) -> None:
        self.step = self.model.num_timesteps
        self.updates = self.model._n_updates

    def _vector_env(self) -> VecEnv:
        setup = self.setup
        if setup.env:
            envs = setup.env.vectorized(setup.num_envs)
        elif isinstance(made := self.agent.training_envs(setup), list):
            envs = DummyVecEnv([partial(Monitor, env) for env in made])
        else:
            envs = VecMonitor(InfluenceMaxVecEnv(made))
        if not setup.scales_rewards:
            return envs
        gamma = setup.settings["gamma"]
        # A sum of logarithms is another goal than the sum, which matters if a step earns only later.
        return VecNormalize(LogRewards(envs) if gamma <= LOW_DISCOUNT else envs, norm_obs=False, gamma=gamma)


class DDQNLearner(ModelLearner):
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
    fine_tuning: ClassVar[Mapping[str, Any]] = {"learning_rate": 1e-4, "exploration_initial_eps": 0.2}
    num_envs = NUM_ENVS
    fewest_validations = 20  # its quality on large graphs swings widely within a run
    model: DDQN

    def build_model(self, envs: VecEnv, policy_kwargs: dict[str, Any]) -> BaseAlgorithm:
        return DDQN(
            self.agent.policy_class,
            envs,
            policy_kwargs=policy_kwargs,
            seed=self.setup.seed,
            device=self.agent.device,
            **self.setup.settings,
        )

    def start(self, harness: Harness) -> None:
        super().start(harness)
        self.model.q_net_target.load_state_dict(self.network.state_dict())

    def restore(self, groups: TensorGroups) -> None:
        super().restore(groups)
        self.model.learning_starts += self.step


class PPOLearner(ModelLearner):
    """Stable-Baselines3's own PPO. Its learning rate falls to 0 over the run, and an update is one epoch."""

    key = "ppo"
    defaults: ClassVar[Mapping[str, Any]] = {
        "learning_rate": 3e-3,
        "n_steps": 16,
        "batch_size": 64,
        "n_epochs": 2,
        "gamma": LOW_DISCOUNT,
        "gae_lambda": 0.95,
        "clip_range": 0.2,
        "ent_coef": 0.01,
        "vf_coef": 0.5,
    }
    fine_tuning: ClassVar[Mapping[str, Any]] = {"learning_rate": 5e-4}
    num_envs = 16
    fewest_validations = 5
    model: PPO

    def build_model(self, envs: VecEnv, policy_kwargs: dict[str, Any]) -> BaseAlgorithm:
        settings = dict(self.setup.settings)
        check_count("batch_size", settings["batch_size"], 2)
        # The last rollout may pass the end of the run, where a falling rate would turn negative.
        rate = settings.pop("learning_rate")
        rollout = settings["n_steps"] * envs.num_envs / self.setup.steps
        return PPO(
            GraphActorCriticPolicy,  # type: ignore[arg-type]
            envs,
            lambda left: rate * min(left + rollout, 1),
            policy_kwargs=policy_kwargs,
            seed=self.setup.seed % 2**32,  # NumPy's global generator takes no more
            device=self.agent.device,
            **settings,
        )

    def _may_validate(self) -> bool:
        """The weights change only between rollouts, so the first step after an update is enough."""
        return self.model.rollout_buffer.pos == 0 and self.step < self.setup.steps
