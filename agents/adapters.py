"""Agents made from a user's function, policy or Stable-Baselines3 model."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b
from itertools import islice
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents.base import BARRED_NODES, CONDITIONS, Agent, Policy, Task
from agents.observing import Wrapper, env_for
from im_gym.errors import InputError

TASK_KEYWORDS = ("model", "seed", "threads")
DIVERGED = "has diverged: its scores are NaN or infinite. Train it with a lower learning_rate."


def signature_of(function: Callable[..., Any]) -> inspect.Signature:
    """Also for a torch module, whose ``__call__`` takes anything, and compiled code that tells nothing."""
    try:
        return inspect.signature(
            function if inspect.isclass(function) else getattr(function, "forward", function)
        )
    except ValueError:
        return inspect.signature(lambda graph, budget: None)


def _name_of(thing: Any) -> str:
    thing = thing.func if isinstance(thing, functools.partial) else thing
    return getattr(thing, "__name__", type(thing).__name__)


def _digest(thing: Any) -> str:
    """A hash of the file that defines ``thing``, of the options bound to it, and of a network's weights."""
    digest = blake2b(digest_size=16)
    if isinstance(thing, functools.partial):
        digest.update(repr((thing.args, sorted(thing.keywords.items()))).encode())
        thing = thing.func
    thing = getattr(thing, "__self__", thing)
    if hasattr(thing, "state_dict"):
        for tensor in thing.state_dict().values():
            digest.update(tensor.cpu().double().numpy().tobytes())
    with contextlib.suppress(OSError, TypeError):
        source = inspect.getfile(inspect.unwrap(thing) if inspect.isroutine(thing) else type(thing))
        digest.update(Path(source).read_bytes())
    return f"{_name_of(thing)} {digest.hexdigest()}"


class FunctionAgent(Agent):
    """Wraps ``function(graph, budget) -> labels``, passing ``model``, ``seed`` or ``threads`` if it asks.

    It honours the side conditions that it names: ``exclude`` and ``given`` are lists of labels, and
    ``costs`` (with ``max_cost``) and ``values`` are arrays in node order.
    """

    def __init__(self, function: Callable[..., Iterable[Any]]) -> None:
        self.function, self.name = function, _name_of(function)

    def fingerprint(self) -> str:
        return _digest(self.function)

    @property
    def honours(self) -> set[str]:  # type: ignore[override]
        named = self._named_conditions
        return named if {"costs", "max_cost"} <= named else named - {"costs", "max_cost"}

    @property
    def _options(self) -> dict[str, Any]:
        return self.function.keywords if isinstance(self.function, functools.partial) else {}

    @property
    def _named_conditions(self) -> set[str]:
        """Taking ``**keywords`` is no promise to heed them."""
        names = list(signature_of(self.function).parameters)[2:]
        return set(names) & set(CONDITIONS) - set(self._options)

    def choose(self, task: Task) -> Iterable[int]:
        call = self._bind(task)
        labels: Any = self.function(*call.args, **call.kwargs)
        if isinstance(labels, Iterator):
            labels = list(islice(labels, task.budget + 1))  # enough to tell that there are too many
        try:
            return task.graph.indices_of(labels.tolist() if hasattr(labels, "tolist") else labels).tolist()
        except InputError as error:
            raise self.error(f"returned unknown seeds. {error}") from error

    def _bind(self, task: Task) -> inspect.BoundArguments:
        signature = signature_of(self.function)
        parameters = signature.parameters
        takes_all = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())
        keywords = {
            key: getattr(task, key)
            for key in TASK_KEYWORDS
            if (takes_all or key in parameters) and key not in self._options
        }
        conditions = task.problem.conditions
        for key in self._named_conditions:
            if key in conditions or parameters[key].default is inspect.Parameter.empty:
                keywords[key] = conditions.get(key, [] if key in BARRED_NODES else None)
        try:
            if "budget" in parameters and parameters["budget"].kind is inspect.Parameter.KEYWORD_ONLY:
                return signature.bind(task.graph, budget=task.budget, **keywords)
            return signature.bind(task.graph, task.budget, **keywords)
        except TypeError as error:
            raise self.error(
                f"cannot be called with a graph and a budget: {error}. Pass further arguments as options."
            ) from error


class PolicyAgent(Agent):
    """Wraps ``policy(observation) -> action``, and selects by playing one episode.

    :param wrapper: Applied to that episode's env, if the policy expects a wrapped one.
    :param env_options: Keywords for that env, such as ``max_nodes`` or ``observation``.
    """

    def __init__(self, policy: Policy, wrapper: Wrapper | None = None, **env_options: Any) -> None:
        self.act, self.name = policy, _name_of(policy)
        self.wrapper, self.env_options = wrapper, env_options

    def fingerprint(self) -> str:
        return _digest(self.act)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        return self.act

    def choose(self, task: Task) -> Iterable[int]:
        env = env_for(task, self.wrapper, self.env_options)
        return _episode(self, self.act, env, task)


class ModelAgent(Agent):
    """Wraps a trained Stable-Baselines3 model, and takes its best legal action even if it knows no masks.

    :param wrapper: The wrapper that the model was trained behind, if any.
    :param env_options: Keywords for the env, where the model's spaces do not tell them.
    """

    def __init__(self, model: Any, wrapper: Wrapper | None = None, **env_options: Any) -> None:
        self.model, self.name = model, _name_of(model)
        self.wrapper, self.env_options = wrapper, env_options

    def fingerprint(self) -> str:
        return _digest(self.model.policy)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Acts on ``env``'s observations if the model can read them; else plans in an env that it can."""
        if not self._can_read(env):
            return super().policy(env, seed)
        legal_actions = env.get_wrapper_attr("action_masks")
        return lambda observation: self._best_action(observation, np.flatnonzero(legal_actions()))

    def choose(self, task: Task) -> Iterable[int]:
        env = env_for(task, self.wrapper, self._trained_options(task) | self.env_options)
        if not self._can_read(env):
            raise self.error(
                f"expects other observations: {self.model.observation_space}. Give the wrapper and sizes "
                "of its training, as in agents.ModelAgent(model, wrapper, max_edges=...)."
            )
        return _episode(self, self.policy(env), env, task)

    def _can_read(self, env: gym.Env) -> bool:
        expected, offered = self.model.observation_space, env.observation_space
        ours, theirs = _part_shapes(expected), _part_shapes(offered)
        if self._fits_any_graph:
            return ours.keys() <= theirs.keys()
        return ours == theirs and expected.shape == offered.shape

    @property
    def _fits_any_graph(self) -> bool:
        return getattr(self.model.policy, "fits_any_graph", False)

    def _best_action(self, observation: Any, legal: np.ndarray) -> int:
        import torch

        policy = self.model.policy
        policy.set_training_mode(False)
        with torch.no_grad():
            tensors, _ = policy.obs_to_tensor(observation)
            if hasattr(policy, "q_net"):
                scores = getattr(policy.q_net, "ranking", policy.q_net)(tensors)
            elif hasattr(policy, "quantile_net"):
                scores = policy.quantile_net(tensors).mean(dim=1)
            elif hasattr(policy, "get_distribution") and not hasattr(policy, "lstm_actor"):
                scores = self._logits(tensors, legal)
            else:
                raise self.error(
                    "has no scores for its actions that we can read. Wrap it in a policy function."
                )
        legal_scores = scores[0].cpu().numpy()[legal]
        if not np.isfinite(legal_scores.max()):
            raise self.error(DIVERGED)
        return int(legal[legal_scores.argmax()])

    def _logits(self, tensors: Any, legal: np.ndarray) -> Any:
        policy, masks = self.model.policy, {}
        if "action_masks" in inspect.signature(policy.get_distribution).parameters:
            # Logits are normalised, and a huge illegal one would drown the legal ones' differences.
            masks["action_masks"] = np.isin(np.arange(self.model.action_space.n), legal)
        try:
            return policy.get_distribution(tensors, **masks).distribution.logits
        except ValueError as error:
            if all(parameter.isfinite().all() for parameter in policy.parameters()):
                raise
            raise self.error(DIVERGED) from error

    def _trained_options(self, task: Task) -> dict[str, Any]:
        """The env's keywords, as far as the model's spaces show them."""
        parts, graph = _part_shapes(self.model.observation_space), task.graph
        options: dict[str, Any] = {}
        if parts and not any(key.startswith("edge_") for key in parts):
            options["observation"] = "mask"
        if self._fits_any_graph:
            return options
        if not isinstance(self.model.action_space, gym.spaces.Discrete):
            raise self.error(f"acts in {self.model.action_space}. Train it on InfluenceMax-v0.")
        nodes = int(self.model.action_space.n)
        edges = parts["edge_source"][0] if "edge_source" in parts else None
        if graph.num_nodes > nodes or (edges is not None and graph.num_edges > edges):
            arcs = "" if edges is None else f" and {edges} arcs"
            raise self.error(
                f"was trained for at most {nodes} nodes{arcs}, too few for {graph}. Train it with larger "
                "max_nodes and max_edges, or use DDQN, whose weights fit any graph."
            )
        return options | {"max_nodes": nodes, "max_edges": edges}


def _part_shapes(space: gym.Space) -> dict[str, Any]:
    return {key: part.shape for key, part in getattr(space, "spaces", {}).items()}


def _episode(agent: Agent, act: Policy, env: gym.Env, task: Task) -> Iterator[int]:
    observation, _ = env.reset(seed=task.seed)
    for _ in range(task.budget):
        action = act(observation)
        try:
            observation, *_ = env.step(action)
        except InputError as error:
            raise agent.error(f"chose an unknown node. {error}") from error
        yield int(action)
