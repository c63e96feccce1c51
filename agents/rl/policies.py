"""Stable-Baselines3 policies with one output per node, whose weights fit graphs of any size."""

from __future__ import annotations

from contextlib import suppress
from typing import Any, ClassVar, cast

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import BasePolicy
from stable_baselines3.common.type_aliases import Schedule
from stable_baselines3.dqn.policies import DQNPolicy
from torch import Tensor, nn
from torch.distributions import Categorical

from agents.rl.batch import GraphBatch
from agents.rl.cascade_network import CascadeGNNExtractor
from agents.rl.network import GraphExtractor, PooledHead, ScoreHead, ScoreNetwork, perceptron
from agents.rl.state import read_states
from im_gym.errors import InputError

# Small enough to learn within a minute on one core.
DEFAULT_EXTRACTOR_KWARGS = {"width": 24, "layers": 4, "extra_features": True}
ILLEGAL = -1e30  # a logit that is finite, as 0 times -inf is NaN


class GraphPolicy(BasePolicy):
    """What both policies share: a ``ScoreNetwork``, and observations of any size.

    :cvar extractor_class: The extractor, unless ``features_extractor_class`` names another.
    :cvar head_class: The head, unless the parameter of that name gives another.
    """

    extractor_class: ClassVar[type[GraphExtractor] | None] = None
    head_class: type[nn.Module] = PooledHead
    head_kwargs: dict[str, Any]
    q_net: ScoreNetwork
    fits_any_graph = True

    @property
    def network(self) -> ScoreNetwork:
        """The extractor and the head that choose the actions."""
        return self.q_net

    def is_vectorized_observation(self, observation: Any) -> bool:
        if not isinstance(observation, dict) or "node_mask" not in observation:
            raise InputError(
                f"Expected an observation of InfluenceMax-v0, not a {type(observation).__name__}. "
                "A Gymnasium reset returns the pair (observation, info)."
            )
        return np.ndim(observation["node_mask"]) == 2

    def obs_to_tensor(self, observation: Any) -> tuple[dict[str, Tensor], bool]:
        # Unlike the stock method this checks no shapes, so that one model serves every graph size.
        batched = self.is_vectorized_observation(observation)
        arrays = {key: np.require(value, requirements=["C", "W"]) for key, value in observation.items()}
        return {
            key: torch.from_numpy(array if batched else array[None]) for key, array in arrays.items()
        }, batched

    def _make_network(self) -> ScoreNetwork:
        extractor_class = self.features_extractor_class
        if not (isinstance(extractor_class, type) and issubclass(extractor_class, GraphExtractor)):
            raise InputError(
                f"{type(self).__name__} needs a subclass of agents.GraphExtractor, not {extractor_class!r}. "
                "Pass one as policy_kwargs={'features_extractor_class': ...}."
            )
        extractor = cast(GraphExtractor, self.make_features_extractor())
        head = self.head_class(extractor.node_dim, **self.head_kwargs)
        return ScoreNetwork(extractor, head, self.action_space)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return {
            "observation_space": self.observation_space,
            "action_space": self.action_space,
            "lr_schedule": self._dummy_schedule,
            "features_extractor_class": self.features_extractor_class,
            "features_extractor_kwargs": self.features_extractor_kwargs,
            "head_kwargs": self.head_kwargs,
            "optimizer_class": self.optimizer_class,
            "optimizer_kwargs": self.optimizer_kwargs,
        } | ({"head_class": self.head_class} if "head_class" in vars(self) else {})


class GreedyPolicy(GraphPolicy):
    """Takes the legal node that a given network scores highest. It cannot be trained."""

    def __init__(self, network: ScoreNetwork) -> None:
        super().__init__(network.observation_space, network.action_space)
        self.q_net = network

    def _predict(self, observation: Any, deterministic: bool = True) -> Tensor:
        return self.q_net._predict(observation)


class GraphQPolicy(GraphPolicy, DQNPolicy):
    """The policy for ``DDQN``: any ``GraphExtractor``, a head on top, and the best legal node as the action.

    Stable-Baselines3 builds it, so set these parameters through ``policy_kwargs``.

    :param observation_space: The env's observation space.
    :param action_space: The env's action space.
    :param lr_schedule: The learning rate, as a function of the share of the run that is left.
    :param features_extractor_class: A subclass of ``GraphExtractor``; by default ``extractor_class``.
    :param features_extractor_kwargs: Keywords of that class.
    :param optimizer_class: A torch optimizer.
    :param optimizer_kwargs: Keywords of that class.
    :param head_kwargs: For ``head_class``; the default one takes ``hidden``, ``dueling`` and ``pooling``.
    :param head_class: A module that makes a score per node and an offset per graph of the nodes' vectors.
    """

    q_net: ScoreNetwork  # type: ignore[assignment]
    q_net_target: ScoreNetwork  # type: ignore[assignment]

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        features_extractor_class: type[GraphExtractor] | None = None,
        features_extractor_kwargs: dict[str, Any] | None = None,
        head_kwargs: dict[str, Any] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        head_class: type[nn.Module] | None = None,
    ) -> None:
        self.head_kwargs = head_kwargs or {}
        if head_class is not None:
            self.head_class = head_class
        super().__init__(
            observation_space,
            action_space,
            lr_schedule,
            features_extractor_class=features_extractor_class or self.extractor_class,  # type: ignore[arg-type]
            features_extractor_kwargs=features_extractor_kwargs,
            optimizer_class=optimizer_class,
            optimizer_kwargs=_fused_by_default(optimizer_class, optimizer_kwargs),
        )

    def make_q_net(self) -> ScoreNetwork:  # type: ignore[override]
        return self._make_network()

    def auxiliary_loss(self, batch: GraphBatch, q_values: Tensor) -> Tensor | float:
        """Compute a term that ``DDQN`` adds to its loss. Override it to train on more than the rewards.

        :param batch: The states of an update.
        :param q_values: One per node of the batch.
        :return: A scalar; by default 0.
        """
        return 0.0

    def set_training_mode(self, mode: bool) -> None:
        # This is called at every step, and walking the modules costs as much as a small forward pass.
        if mode != self.q_net.training:
            self.q_net.set_training_mode(mode)
        self.training = mode


class CascadeGNNPolicy(GraphQPolicy):
    extractor_class = CascadeGNNExtractor
    head_class = ScoreHead


class Critic(nn.Module):
    """A state's value, from its mean node, from the nodes that the actor favours, and from the budget.

    The next reward depends on the few nodes that are likely to be chosen, which a plain mean would drown.
    """

    def __init__(self, node_dim: int) -> None:
        super().__init__()
        self.layers = perceptron(2 * node_dim + 2, 64, 1)

    def forward(self, vectors: Tensor, chances: Tensor, batch: GraphBatch) -> Tensor:
        favoured = batch.graphs.sum(chances[:, None] * vectors)
        budget = batch.remaining_budget[:, None]
        inputs = [batch.graphs.mean(vectors), favoured, budget.log1p(), 0.5**budget]
        return self.layers(torch.cat(inputs, dim=1))


class GraphActorCriticPolicy(GraphPolicy):
    """The policy for ``PPO``, ``A2C`` and ``MaskablePPO``. Its weights fit graphs of any size.

    The actor scores each node from its vector, and draws a legal one from the softmax of the scores. The
    critic reads the same vectors. Stable-Baselines3 builds the policy, so set its parameters through
    ``policy_kwargs``.

    >>> import gymnasium as gym
    >>> from stable_baselines3 import PPO
    >>> from agents import GraphActorCriticPolicy, ModelAgent
    >>> model = PPO(GraphActorCriticPolicy, gym.make("InfluenceMax-v0"), n_steps=64, n_epochs=1).learn(64)
    >>> len(ModelAgent(model).select("les-miserables", 3))
    3

    :param observation_space: The env's observation space.
    :param action_space: The env's action space.
    :param lr_schedule: The learning rate, as a function of the share of the run that is left.
    :param features_extractor_class: A subclass of ``GraphExtractor``. By default a ``CascadeGNNExtractor``
        of four layers and width 24 that reads every key of the observation.
    :param features_extractor_kwargs: Keywords of that class. Under thresholds, the default needs ``model``.
    :param head_class: A module from the nodes' vectors and the batch to a score per node and an offset per
        graph. By default a perceptron on each node's own vector.
    :param head_kwargs: Keywords of that class.
    :param optimizer_class: A torch optimizer.
    :param optimizer_kwargs: Keywords of that class.
    :param use_sde: Must be False, as the actions are discrete.
    """

    head_class: type[nn.Module] = ScoreHead

    def __init__(
        self,
        observation_space: spaces.Space,
        action_space: spaces.Discrete,
        lr_schedule: Schedule,
        features_extractor_class: type[GraphExtractor] | None = None,
        features_extractor_kwargs: dict[str, Any] | None = None,
        head_class: type[nn.Module] | None = None,
        head_kwargs: dict[str, Any] | None = None,
        optimizer_class: type[torch.optim.Optimizer] = torch.optim.Adam,
        optimizer_kwargs: dict[str, Any] | None = None,
        use_sde: bool = False,
    ) -> None:
        if use_sde:
            raise InputError("use_sde is for continuous actions, and a node is a discrete one. Leave it out.")
        extractor_class = features_extractor_class or self.extractor_class
        if extractor_class is None:
            extractor_class = CascadeGNNExtractor
            features_extractor_kwargs = DEFAULT_EXTRACTOR_KWARGS | (features_extractor_kwargs or {})
        super().__init__(
            observation_space,
            action_space,
            features_extractor_class=extractor_class,
            features_extractor_kwargs=features_extractor_kwargs,
            optimizer_class=optimizer_class,
            optimizer_kwargs=_fused_by_default(optimizer_class, optimizer_kwargs),
        )
        self.head_kwargs = head_kwargs or {}
        if head_class is not None:
            self.head_class = head_class
        self.actor = self._make_network()
        self.value_net = Critic(self.actor.features_extractor.node_dim).float()
        self.optimizer = optimizer_class(self.parameters(), lr=lr_schedule(1), **self.optimizer_kwargs)  # type: ignore[call-arg]

    @property
    def network(self) -> ScoreNetwork:
        """The actor: the extractor and the head that choose the actions."""
        return self.actor

    def forward(
        self, obs: dict[str, Tensor], deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Act on a batch of observations.

        :param obs: The observations, as tensors.
        :param deterministic: Take the likeliest legal node, instead of drawing one.
        :param action_masks: Rules out further nodes, beside those that the observation does.
        :return: The actions, the states' values, and the actions' log-probabilities.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        actions = distribution.get_actions(deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: dict[str, Tensor], actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Judge earlier actions by the present weights.

        :param obs: The observations, as tensors.
        :param actions: The node that was chosen in each.
        :param action_masks: As for ``forward``.
        :return: The states' values, the actions' log-probabilities, and the entropies.
        """
        distribution, values = self._distribution_and_values(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: dict[str, Tensor]) -> CategoricalDistribution:
        """Compute each node's chance of being chosen.

        :param obs: The observations, as tensors.
        :return: The distribution, in which illegal nodes and padding have no chance.
        """
        return self._distribution_and_values(obs, None)[0]

    def predict_values(self, obs: dict[str, Tensor]) -> Tensor:
        """Ask the critic.

        :param obs: The observations, as tensors.
        :return: A column with each state's value.
        """
        return self._distribution_and_values(obs, None)[1]

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
        action_masks: Any = None,
    ) -> tuple[np.ndarray, Any]:
        """Choose a legal node, on a graph of any size.

        :param observation: One observation, or a batch.
        :param state: Unused, as the policy is not recurrent.
        :param episode_start: Unused.
        :param deterministic: Take the likeliest legal node, instead of drawing one.
        :param action_masks: As for ``forward``.
        :return: The action or actions, and ``state``.
        """
        if action_masks is not None and isinstance(observation, dict):
            legal = observation["action_mask"]
            observation = observation | {"action_mask": legal * np.reshape(action_masks, legal.shape)}
        return super().predict(observation, state, episode_start, deterministic)

    def _predict(self, observation: Any, deterministic: bool = False) -> Tensor:
        return self.get_distribution(observation).get_actions(deterministic)

    def _distribution_and_values(
        self, observations: dict[str, Tensor], action_masks: Any
    ) -> tuple[CategoricalDistribution, Tensor]:
        batch = GraphBatch(read_states(observations), self.device)
        vectors = self.actor.features_extractor.embed(batch)
        scores = batch.legal_scores(self.actor.head(vectors, batch)[0]).clamp(min=ILLEGAL / 2)
        is_node = observations["node_mask"].to(self.device) != 0
        logits = batch.padded(scores, is_node.shape[1], ILLEGAL)
        if action_masks is not None:
            allowed = torch.as_tensor(action_masks, dtype=torch.bool, device=self.device)
            logits = logits.where(allowed.reshape(logits.shape), ILLEGAL)
        distribution = CategoricalDistribution(logits.shape[1])
        distribution.distribution = Categorical(logits=logits, validate_args=False)
        chances = distribution.distribution.probs.detach()[is_node]
        return distribution, self.value_net(vectors, chances, batch)


def _fused_by_default(optimizer_class: type, keywords: dict[str, Any] | None) -> dict[str, Any] | None:
    """A network's tensors are many and small, so stepping through them one by one is slow."""
    return {"fused": True} if keywords is None and optimizer_class is torch.optim.Adam else keywords


with suppress(ImportError):
    from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy

    # MaskablePPO insists on this base class, and sb3-contrib is optional.
    MaskableActorCriticPolicy.register(GraphActorCriticPolicy)
