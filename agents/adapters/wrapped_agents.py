"""Agents made from a user's function, policy or Stable-Baselines3 model."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from hashlib import blake2b
from itertools import islice
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents.adapters.model_actions import best_action
from agents.adapters.observing import (
    Mirror,
    WithoutFeedback,
    Wrapper,
    env_fits,
    env_for,
    episode,
    trained_features,
    trained_wrapper,
    without_feedback,
    wrapped_or_bare,
)
from agents.base import BARRED_NODES, CONDITIONS, Agent, Policy, Task
from im_gym._utils.checks import check_choice
from im_gym.envs import SeedingEnv
from im_gym.errors import InputError

TASK_KEYWORDS = ("model", "seed", "threads")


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
        self.function = function
        self.name = _name_of(function)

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
    :param honours: ``"costs"`` or ``"values"``, if the policy reads ``node_cost`` or ``node_value``.
    :param env_options: Keywords for that env, such as ``max_nodes`` or ``observation``.
    """

    def __init__(
        self,
        policy: Policy,
        wrapper: Wrapper | None = None,
        *,
        honours: Collection[str] = (),
        **env_options: Any,
    ) -> None:
        self.act = policy
        self.name = _name_of(policy)
        self.wrapper = wrapper
        self.env_options = env_options
        named = [honours] if isinstance(honours, str) else honours
        self.honours = (*BARRED_NODES, *(check_choice("honours", name, CONDITIONS) for name in named))

    def fingerprint(self) -> str:
        return _digest(self.act)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Gives the policy the observations that it expects, however ``env`` is wrapped."""
        game = getattr(env, "unwrapped", env)
        if not isinstance(game, SeedingEnv):
            return self.act
        if not env_fits(game, self.env_options):
            return super().policy(env, seed)
        if self.wrapper:
            mirror = Mirror(game, self.wrapper)
            is_so_wrapped = game.observation_space != env.observation_space == mirror.observation_space
            return self.act if is_so_wrapped else lambda _: self.act(mirror.observe())
        is_bare = env.observation_space == game.observation_space
        return self.act if is_bare else wrapped_or_bare(self.act, game)

    def choose(self, task: Task) -> Iterable[int]:
        problem = task.problem
        nodes = episode(self, without_feedback(self.act), env_for(task, self.wrapper, self.env_options), task)
        barred = {*problem.excluded.tolist(), *problem.given.tolist()}
        if not barred or problem.costs is not None:
            return nodes
        if barred.isdisjoint(chosen := list(nodes)):
            return chosen
        # A policy that heeds no action mask can still have its picks passed over.
        free = replace(
            problem, budget=task.budget + len(barred), excluded=problem.excluded[:0], given=problem.given[:0]
        )
        ranking = self.choose(Task.of(free, task.seed, task.threads))
        return islice((node for node in ranking if node not in barred), task.budget)


class ModelAgent(Agent):
    """Wraps a trained Stable-Baselines3 model, and takes its best legal action even if it knows no masks.

    It honours costs and values if it was trained with them.

    :param wrapper: The wrapper that the model was trained behind, if any. ``DDQN`` mostly knows its own.
    :param env_options: Keywords for the env, where the model's spaces do not tell them.
    """

    def __init__(self, model: Any, wrapper: Wrapper | None = None, **env_options: Any) -> None:
        self.model = model
        self.name = _name_of(model)
        # A stock model's other wrappers may hold statistics, which a new one would lack.
        knows_own = self._fits_any_graph or "belief_gain" in self._parts
        self.wrapper = wrapper or (trained_wrapper(model) if knows_own else None)
        self.env_options = env_options

    @property
    def honours(self) -> tuple[str, ...]:  # type: ignore[override]
        keys = {"costs": "node_cost", "values": "node_value"}
        return *BARRED_NODES, *(name for name, key in keys.items() if key in self._parts)

    def fingerprint(self) -> str:
        return _digest(self.model.policy)

    def policy(self, env: gym.Env, seed: int | None = 0) -> Policy:
        """Acts on ``env``'s state if the model can read it in some form; else plans in an env that it can."""
        game = getattr(env, "unwrapped", env)
        if not isinstance(game, SeedingEnv):
            return super().policy(env, seed)
        is_wrapped = env.observation_space != game.observation_space
        if (is_wrapped or not self.wrapper) and self._can_read(env.observation_space):
            return self._acting(env)
        if not self._can_read((mirror := Mirror(game, self.wrapper)).observation_space):
            return super().policy(env, seed)
        act = self._acting(env)
        return lambda _: act(mirror.observe())

    def choose(self, task: Task) -> Iterable[int]:
        env = env_for(task, self._wrap, self._trained_options(task) | self.env_options)
        if not self._can_read(env.observation_space):
            raise self.error(
                f"expects other observations: {self._parts or self.model.observation_space.shape}. Give the "
                "wrapper and keywords of its training env, as in "
                "agents.ModelAgent(model, wrapper, max_edges=..., node_features=...)."
            )
        return episode(self, self._acting(env), env, task)

    def _acting(self, env: gym.Env) -> Policy:
        legal_actions = env.get_wrapper_attr("action_masks")
        return lambda observation: best_action(self, self.model.policy, observation, legal_actions())

    def _wrap(self, env: gym.Env) -> gym.Env:
        env = WithoutFeedback(env, self._parts) if "active_mask" in self._parts else env
        return self.wrapper(env) if self.wrapper else env

    def _can_read(self, offered: gym.Space) -> bool:
        ours = self._parts
        theirs = _part_shapes(offered)
        if self._fits_any_graph:
            return all(key in theirs and theirs[key][1:] == shape[1:] for key, shape in ours.items())
        return ours == theirs and self.model.observation_space.shape == offered.shape

    @property
    def _parts(self) -> dict[str, Any]:
        return _part_shapes(self.model.observation_space)

    @property
    def _fits_any_graph(self) -> bool:
        return getattr(self.model.policy, "fits_any_graph", False)

    def _trained_options(self, task: Task) -> dict[str, Any]:
        """The env's keywords, as far as the model shows them. The task's own conditions replace these."""
        parts = self._parts
        graph = task.graph
        options: dict[str, Any] = {"node_features": trained_features(self.model) or None}
        if parts and not any(key.startswith("edge_") for key in parts):
            options["observation"] = "mask"
        if "node_cost" in parts:
            options |= {"costs": np.ones(graph.num_nodes), "max_cost": task.budget}
        if "node_value" in parts:
            options["values"] = np.ones(graph.num_nodes)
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
    return {key: part.shape for key, part in space.items()} if isinstance(space, gym.spaces.Dict) else {}
