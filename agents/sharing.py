"""Models to weights files and back. Such a file holds tensors and JSON, so loading it runs no code."""

from __future__ import annotations

import json
import os
import warnings
from typing import Any

from agents import registry
from agents.adapters.observing import Wrapper, trained_features
from agents.learned.agent import SHIPPED, LearnedAgent, plain_defaults
from agents.learned.custom import CustomAgent, agent_class_for
from agents.rl.network import GraphExtractor, ScoreNetwork, copy_weights
from agents.rl.policies import GraphPolicy
from agents.training import record, storage
from im_gym.diffusion import Diffusion
from im_gym.errors import ImGymWarning, InputError

# The agents that a saved model can be, if it has their extractor.
KINDS = ("ppo-gnn", "touplegdd", "s2v-dqn", "piano")
# The settings in which a model may differ from the weights that it starts from.
FREE_SETTINGS = ("extra_features", "model", "pdw")


def save_weights(model: Any, path: str | os.PathLike[str]) -> None:
    """Write the network of a Stable-Baselines3 model to a file that is safe to share.

    The file names your own classes, but holds neither their code nor any graph. It leaves out what only
    training needs: the critic, the optimizer and the replay buffer.

    >>> import agents, gymnasium as gym
    >>> model = agents.DDQN(agents.ToupleGDDPolicy, gym.make("InfluenceMax-v0"))
    >>> agents.save_weights(model, "mine.safetensors")
    >>> agent = agents.load_weights("mine.safetensors")
    >>> agent.select("karate", 3) == agents.ModelAgent(model).select("karate", 3)
    True

    :param model: A model with a ``GraphActorCriticPolicy`` or a ``GraphQPolicy``, or only that policy.
    :param path: The safetensors file to write. An existing one is replaced.
    """
    policy = _policy_of(model)
    network = policy.network
    extractor_class = type(network.features_extractor)
    kinds = {_extractor_of(registry.find(kind)): kind for kind in KINDS}
    header = record.observations_record(policy.observation_space, trained_features(model)) | {
        "agent": kinds.get(extractor_class, CustomAgent.kind),
        "extractor": record.class_identity(extractor_class),
        "head": type(network.head).__name__,
        "network": {
            "features_extractor_kwargs": _plain_settings(extractor_class, policy.features_extractor_kwargs),
            "head_kwargs": _plain_settings(type(network.head), policy.head_kwargs),
        },
        "steps": getattr(model, "num_timesteps", None),
    }
    tensors = network.state_dict()
    if not all(tensor.isfinite().all() for tensor in tensors.values()):
        raise InputError("The model's weights are not all finite. Train again with a lower learning_rate.")
    storage.write(path, "weights", header, tensors)


def load_weights(
    path: str | os.PathLike[str],
    extractor: type[GraphExtractor] | None = None,
    *,
    head: type | None = None,
    wrapper: Wrapper | None = None,
    into: Any = None,
    device: str = "auto",
) -> LearnedAgent:
    """Make an agent from a file of ``save_weights`` or ``train``. Nothing that the file names is imported.

    :param path: The file, or the name of shipped weights, such as ``"ppo-gnn"``.
    :param extractor: Your own ``GraphExtractor`` class, if the weights are of one.
    :param head: Your own head's class, if the model had one.
    :param wrapper: The wrapper that the model was trained behind, which ``select`` then needs.
    :param into: A ``DDQN``, ``PPO`` or other model with the same network, which then starts from the weights.
    :param device: Where the agent's network runs.
    :return: The agent.
    """
    if not os.path.isfile(path) and (SHIPPED / f"{path}.safetensors").is_file():
        path = SHIPPED / f"{path}.safetensors"
    policy = None if into is None else _policy_of(into)
    header = storage.read(path, "weights").header
    if policy is not None and header.get("agent") == CustomAgent.kind:
        extractor = extractor or type(policy.network.features_extractor)
    if policy is not None:
        head = head or type(policy.network.head)
    agent_class = _agent_class(path, header, extractor)
    if policy is not None and _extractor_of(agent_class) is None:
        raise InputError(
            f"The network of {agent_class.kind} fits no model of Stable-Baselines3. Leave into out."
        )
    if head is not None:
        agent_class = type(agent_class.__name__, (agent_class,), {"own_head": head})
    agent = agent_class(weights=path, device=device)
    agent.name = agent.kind if extractor is None else extractor.__name__
    if wrapper is not None:
        agent.use_wrapper(wrapper)
    if policy is not None:
        _start_from(agent, policy, path)
    return agent


def _policy_of(model: Any) -> GraphPolicy:
    policy = getattr(model, "policy", model)
    if not isinstance(policy, GraphPolicy):
        raise InputError(
            f"Expected a model with a GraphActorCriticPolicy or a GraphQPolicy, not {type(policy).__name__}. "
            "A stock policy fits one graph size only: keep it with model.save."
        )
    return policy


def _plain_settings(module_class: type, settings: dict[str, Any]) -> dict[str, Any]:
    """All of them, since defaults may change. A model stands there by its kind, as a task brings its own."""
    plain = plain_defaults(module_class)
    for name, value in settings.items():
        if isinstance(value, Diffusion):
            value = "threshold" if value.has_thresholds else "lt" if value.picks_one_arc else "ic"
        try:
            plain[name] = json.loads(json.dumps(value.item() if hasattr(value, "item") else value))
        except (TypeError, ValueError) as error:
            raise InputError(
                f"The network's setting {name}={value!r} cannot be stored, as it is no number, text or list. "
                "Make it the default of your class, and leave it out of policy_kwargs."
            ) from error
    return plain


def _agent_class(path: Any, header: dict[str, Any], extractor: Any) -> type[LearnedAgent]:
    kind = header.get("agent")
    if extractor is not None and not registry.is_extractor(extractor):
        raise InputError(f"extractor takes a subclass of agents.GraphExtractor, not {extractor!r}.")
    if kind == CustomAgent.kind:
        if extractor is None:
            name = header.get("extractor", {}).get("name", "YourExtractor")
            raise InputError(
                f"{path} holds weights of a network of your own, which is never imported from a file. "
                f"Pass its class: load_weights(path, {name})."
            )
        return agent_class_for(extractor)
    # Only built-in names are looked up, since any other could make the registry import a module.
    if kind not in registry.built_in() or not registry.is_trainable(agent_class := registry.find(kind)):
        raise InputError(f"{path} holds weights of {kind!r}, which is no learned agent. Upgrade im-gym.")
    if extractor not in (None, _extractor_of(agent_class)):
        raise InputError(
            f"{path} holds weights of {kind!r}, not of {extractor.__name__}. Leave the class out."
        )
    return agent_class


def _extractor_of(agent_class: type[LearnedAgent]) -> type | None:
    """None for an agent whose network is no extractor under a head."""
    return agent_class.policy_class.extractor_class if hasattr(agent_class, "policy_class") else None


def _start_from(agent: LearnedAgent, policy: GraphPolicy, path: Any) -> None:
    source = agent.network
    assert source is not None
    same_head = type(source.head) is type(policy.network.head)
    settings = agent.origin["network"]
    remedy = (
        f"Build the model with features_extractor_class={type(source.features_extractor).__name__}, "
        f"features_extractor_kwargs={settings['features_extractor_kwargs']}"
        + (f" and head_kwargs={settings['head_kwargs']}" if same_head else "")
        + " in its policy_kwargs, on an env with the same observations."
    )
    extractor_class = type(source.features_extractor)
    if extractor_class is type(policy.network.features_extractor):
        # A setting such as the number of rounds changes no tensor's shape.
        own = _plain_settings(extractor_class, policy.features_extractor_kwargs)
        for name, value in settings["features_extractor_kwargs"].items():
            if name not in FREE_SETTINGS and own.get(name) != value:
                raise InputError(
                    f"The weights in {path} do not fit the model: they differ in {name}. {remedy}"
                )
    for network in policy.modules():  # DDQN has a target network too
        if isinstance(network, ScoreNetwork):
            copy_weights(source, network, f"The weights in {path} do not fit the model", remedy)
    if not same_head:
        warnings.warn(
            f"Only the extractor starts from {path}, as its head is a {type(source.head).__name__} and the "
            f"model's a {type(policy.network.head).__name__}. To start from both, give the model that class "
            "as head_class in its policy_kwargs: it is type(agent.network.head).",
            ImGymWarning,
            stacklevel=3,
        )
