"""What the learned agents share: loading weights, and selecting with a network."""

from __future__ import annotations

import inspect
import os
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

import gymnasium as gym
import torch
from torch import nn

from agents.adapters import ModelAgent
from agents.adapters.observing import Wrapper
from agents.base import BARRED_NODES, Agent, Policy, Task
from agents.rl.devices import check_device, torch_threads
from agents.rl.network import PooledHead, ScoreHead, ScoreNetwork
from agents.rl.policies import GraphQPolicy, GreedyPolicy
from agents.rl.selection import SELECTIONS, pick_seeds
from agents.rl.state import State
from agents.training import storage
from agents.training.generated_graphs import as_seen_under
from agents.training.harness import TrainingSetup
from agents.training.learners import NUM_ENVS
from agents.training.recipe import Recipe
from agents.training.record import arrays_digest, recorded_space
from im_gym._utils.checks import check_choice, stream_seed
from im_gym.diffusion import Diffusion
from im_gym.envs import InfluenceMaxEnv, InfluenceMaxVectorEnv
from im_gym.errors import InputError
from im_gym.graph import Graph

SHIPPED = Path(__file__).parent.parent / "weights"
UNTRAINED = "untrained"

Weights = str | os.PathLike[str] | None


def plain_defaults(module_class: Any) -> dict[str, Any]:
    """The constructor's defaults that JSON can hold."""
    return {
        name: parameter.default
        for name, parameter in inspect.signature(module_class).parameters.items()
        if isinstance(parameter.default, bool | int | float | str | None)
    }


class LearnedAgent(Agent):
    """Selects the nodes that a network scores highest.

    :param weights: A file from ``train``, or ``"untrained"`` for a network drawn from the selection's seed.
        By default the shipped weights.
    :param selection: ``"one-time"`` takes the best nodes of one pass; ``"iterative"`` makes a pass per seed.
    :param device: Where the network runs.
    :cvar kind: The name under which a file records this agent's weights.
    :cvar policy_class: Names the classes of the extractor and the head.
    :cvar variants: The names of further shipped weights.
    :cvar trains_in_any_env: False if the network acts on something else than the env's nodes.
    :cvar own_head: A user's head class, which a file may name.
    :ivar origin: The header of the weights file.
    """

    kind: ClassVar[str]
    policy_class: ClassVar[type[GraphQPolicy]]
    recipe: ClassVar[Recipe]
    default_selection: ClassVar[str] = "one-time"
    variants: ClassVar[tuple[str, ...]] = ()
    trains_in_any_env: ClassVar[bool] = True
    own_head: ClassVar[type[nn.Module] | None] = None

    def __init__(self, weights: Weights = None, selection: str | None = None, device: str = "auto") -> None:
        self.selection = check_choice("selection", selection or self.default_selection, SELECTIONS)
        self.device = check_device(device)
        self.network: ScoreNetwork | None = None
        self.origin: dict[str, Any] = {}
        self._wrapper: Wrapper | None = None
        if weights != UNTRAINED:
            self._load(self._path_of(weights))
        if "observation" in self.origin and selection is None:
            self.selection = "iterative"

    @property
    def honours(self) -> Collection[str]:  # type: ignore[override]
        return self._model_agent().honours if self._acts_on_observations else BARRED_NODES

    @property
    def head_class(self) -> type[nn.Module]:
        """The head of the agent's policy, unless the weights name another."""
        usual = self.policy_class.head_class
        name = self.origin.get("head", usual.__name__)
        for head in (self.own_head, usual, PooledHead, ScoreHead):
            if head is not None and head.__name__ == name:
                return head
        raise InputError(
            f"These weights have a head of your own. Pass its class: load_weights(path, head={name})."
        )

    @property
    def _acts_on_observations(self) -> bool:
        """Weights from a user's env get the observations of that env, and no shortcut past them."""
        return "observation" in self.origin and self.selection == "iterative"

    @classmethod
    def network_defaults(cls) -> dict[str, dict[str, Any]]:
        """The settings of the extractor and the head. Files store all of them, so defaults may change."""
        return {
            "features_extractor_kwargs": plain_defaults(cls.policy_class.extractor_class),
            "head_kwargs": plain_defaults(cls.policy_class.head_class),
        }

    @classmethod
    def recipe_for(cls, diffusion: Diffusion) -> Recipe:
        """The recipe for training under this model."""
        return cls.recipe

    def set_up(self, setup: TrainingSetup, node_features: Sequence[str] = ()) -> dict[str, Any]:
        """Get ready for a training run; return what else the weights file has to record."""
        if node_features:
            raise InputError(
                f"{self.kind} reads no node features. Train a GraphExtractor of your own on them."
            )
        if setup.env is None:
            return {}
        self.origin |= setup.env.record()
        self.selection = "iterative"
        self._wrapper = setup.env.wrapper
        return setup.env.record()

    def use_wrapper(self, wrapper: Wrapper) -> None:
        """Select behind the wrapper of the training env, which a file cannot hold."""
        if not self._acts_on_observations:
            raise InputError("These weights were not trained in an env of your own. Leave wrapper out.")
        self._wrapper = wrapper

    def adopt(self, origin: Mapping[str, Any], source: str | os.PathLike[str]) -> None:
        """Take over what ``set_up`` recorded in the file ``source``, or refuse that file."""

    def training_envs(self, setup: TrainingSetup) -> list[gym.Env] | InfluenceMaxVectorEnv:
        """The envs in which an RL algorithm trains the network. Many of them share their samples."""
        if setup.num_envs > NUM_ENVS:
            return InfluenceMaxVectorEnv(setup.num_envs, **setup.env_keywords())
        return [setup.make_env() for _ in range(setup.num_envs)]

    def tell_model(self, network: ScoreNetwork, diffusion: Diffusion) -> None:
        """Let a network that depends on the diffusion model know it, as no observation does."""

    def prepare(self, setup: TrainingSetup) -> None:
        """Fit whatever of ``self.network`` has to be ready before Q-learning starts."""

    def pick(self, network: ScoreNetwork, task: Task) -> Iterable[int]:
        """Choose seeds with this network, in selection and in validation."""
        return pick_seeds(network, State.of(task.problem), task.budget, self.selection)

    def network_for(self, task: Task) -> ScoreNetwork:
        """The loaded network, or else an untrained one that is drawn from the task's seed."""
        if self.network is not None:
            return self.network
        settings, _ = self.recipe_for(task.diffusion).apply_options(self.network_defaults(), {})
        return self.new_network(settings, task.seed)

    def new_network(self, settings: dict[str, Any], seed: int) -> ScoreNetwork:
        return self._build(settings, stream_seed(seed, UNTRAINED))

    def choose(self, task: Task) -> Iterable[int]:
        network = self.network_for(task)
        with torch_threads(task.threads):
            if self._acts_on_observations:
                self.tell_model(network, task.diffusion)
                yield from self._model_agent().choose(task)
            else:
                problem = replace(task.problem, graph=as_seen_under(task.diffusion, task.graph))
                yield from self.pick(network, replace(task, problem=problem))

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        diffusion = getattr(getattr(env, "unwrapped", None), "diffusion", None)
        if self.network is None or diffusion is None or not self._acts_on_observations:
            return super().policy(env, seed)
        self.tell_model(self.network, diffusion)
        return self._model_agent().policy(env, seed)

    def fingerprint(self) -> str:
        tensors = self.network.state_dict() if self.network else {}
        return f"{super().fingerprint()} {arrays_digest(repr(self.origin.get('network')), tensors)}"

    def _model_agent(self) -> ModelAgent:
        assert self.network is not None
        names = self.origin.get("node_features", {}).get("names")
        options = {"node_features": names} if names else {}
        agent = ModelAgent(GreedyPolicy(self.network), self._wrapper, **options)
        agent.name = self.name
        return agent

    def _path_of(self, weights: Weights) -> str | os.PathLike[str]:
        if weights is None or weights in self.variants:
            return SHIPPED / f"{self.kind}{f'-{weights}' if weights else ''}.safetensors"
        if not isinstance(weights, str | os.PathLike):
            raise InputError(f"weights must be a path or {UNTRAINED!r}, not {weights!r}.")
        return weights

    def _load(self, path: str | os.PathLike[str]) -> None:
        self.origin, tensors = storage.read(path, "weights")
        if self.origin.get("agent") != self.kind:
            raise InputError(
                f"{path} holds weights of {self.origin.get('agent')!r}, not {self.kind!r}. Use that agent."
            )
        try:
            self.adopt(self.origin, path)
            self.network = self._build(self.origin["network"], 0)
            self.network.load_state_dict(tensors)
        except (KeyError, TypeError, RuntimeError) as error:
            raise InputError(
                f"The weights in {path} do not fit the network of {self.kind!r}. Train it again."
            ) from error
        if not all(tensor.isfinite().all() for tensor in tensors.values()):
            raise InputError(
                f"The weights in {path} are not all finite. Train again with a lower learning_rate."
            )

    def sample_env(self) -> gym.Env:
        """An env with the observation keys that the extractor expects. No weight depends on its size."""
        return InfluenceMaxEnv(Graph(1, [], []))

    def _build(self, settings: dict[str, Any], seed: int) -> ScoreNetwork:
        if "observation" in self.origin:
            space: Any = recorded_space(self.origin["observation"])
        else:
            space = self.sample_env().observation_space
        with torch.random.fork_rng(devices=[]):
            torch.default_generator.manual_seed(seed)
            extractor_class: Any = self.policy_class.extractor_class
            extractor = extractor_class(space, **settings["features_extractor_kwargs"])
            head = self.head_class(extractor.node_dim, **settings["head_kwargs"])
        actions = gym.spaces.Discrete(space["node_mask"].shape[0])
        return ScoreNetwork(extractor, head, actions).to(self.device).eval()
