"""Finds agents by name: ours, registered ones, entry points, and ``module:attribute``."""

from __future__ import annotations

import copy
import difflib
import inspect
import os
import pkgutil
import sys
from typing import Any

from agents.adapters import FunctionAgent, ModelAgent, PolicyAgent
from agents.base import Agent
from im_gym.errors import InputError

ENTRY_POINT_GROUP = "im_gym.agents"

# Import paths, so that only the learned agents load torch.
_BUILT_IN = {
    "touplegdd": ("learned.touplegdd:ToupleGDD", "ToupleGNN trained by Double DQN, as in the paper"),
    "touplegdd-plus": ("learned.plus:ToupleGDDPlus", "belief, with a learned correction for short loops"),
    "s2v-dqn": ("learned.s2v:S2VDQN", "structure2vec Q-network, iterative selection"),
    "piano": ("learned.piano:Piano", "weighted structure2vec trained on subgraphs, one-time selection"),
    "gcomb": ("learned.gcomb:GComb", "pruning, a GraphSAGE scorer, then Q-learning"),
    "belief": ("classical.belief:BeliefGreedy", "greedy on belief propagation, free of samples"),
    "imm": ("classical.sampling:IMM", "RR sets, with a guarantee of 1 - 1/e - epsilon"),
    "opim-c": ("classical.sampling:OPIMC", "RR sets, stopping as soon as that guarantee is proved"),
    "ris-greedy": ("classical.sampling:RISGreedy", "greedy on a fixed number of RR sets"),
    "celf": ("classical.celf:CELF", "lazy greedy on fixed simulated worlds"),
    "degree": ("classical.heuristics:Degree", "largest out-degree"),
    "weighted-degree": ("classical.heuristics:WeightedDegree", "largest summed out-probability"),
    "degree-discount": ("classical.heuristics:DegreeDiscount", "degree, discounted near earlier seeds"),
    "pagerank": ("classical.heuristics:PageRank", "PageRank against the flow of influence"),
    "random": ("classical.heuristics:Random", "uniformly random nodes"),
}
_registered: dict[str, Any] = {}


def register(name: str, factory: Any) -> None:
    """Make ``factory`` available to ``make``. Registering a name of yours again replaces it.

    :param factory: An ``Agent``, a function of graph and budget, a policy, a Stable-Baselines3 model, a
        ``GraphExtractor`` class, or a class or function that builds one of these from keyword options.
    """
    if not isinstance(name, str) or not name or ":" in name:
        raise InputError(f"An agent's name must be text without a colon, not {name!r}.")
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in agent. Choose another name.")
    _registered[name] = factory


def available() -> dict[str, str]:
    """Each agent's name and a line about it. Imports none of them."""
    found = {name: summary for name, (_, summary) in _BUILT_IN.items()}
    plugged = {name: f"plug-in, {path}" for name, path in _entry_points().items()}
    plugged |= dict.fromkeys(_registered, "registered by a call")
    return found | {name: summary for name, summary in plugged.items() if name not in found}


def make(name: str, /, **options: Any) -> Agent:
    """Build an agent from its name, or from ``"module:attribute"``."""
    agent = _build(find(name), name, options)
    agent.name = name
    return agent


def find(name: str) -> Any:
    """What ``name`` stands for, not yet built."""
    if not isinstance(name, str):
        raise InputError(f"Expected an agent's name, not {name!r}. Name your own with agents.register.")
    if name in _BUILT_IN:
        return pkgutil.resolve_name(f"agents.{_BUILT_IN[name][0]}")
    if name in _registered:
        return _registered[name]
    path = name if ":" in name else _entry_points().get(name)
    if path is None:
        names = list(available())
        close = difflib.get_close_matches(name, names, 1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(f"There is no agent {name!r}. {hint}Use module:attribute, or one of {', '.join(names)}.")
    return _import(path)


def is_extractor(thing: Any) -> bool:
    """Whether this is a ``GraphExtractor`` class. If that is not loaded yet, nothing derives from it."""
    module = sys.modules.get("agents.dqn.extractor")
    return module is not None and inspect.isclass(thing) and issubclass(thing, module.GraphExtractor)


def _entry_points() -> dict[str, str]:
    from importlib.metadata import entry_points

    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def _import(path: str) -> Any:
    # An installed command does not have the working directory on its path, as `python` does.
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(
            f"Cannot load the agent {path!r}: {error}. Write module:attribute, where the module is "
            "installed or lies in the working directory."
        ) from error


def _build(thing: Any, name: str, options: dict[str, Any]) -> Agent:
    if is_extractor(thing):
        from agents.learned.custom import agent_class_for

        thing = agent_class_for(thing)
    agent = None if inspect.isclass(thing) else _adapt(thing, options)
    if agent is not None:
        if options:
            raise InputError(f"Agent {name!r} takes no options, so leave out {', '.join(options)}.")
        return agent
    if not callable(thing):
        raise InputError(
            f"Agent {name!r} is a {type(thing).__name__}. It must be an Agent, a function of graph and budget, "
            "a policy, a Stable-Baselines3 model or a GraphExtractor class."
        )
    signature = inspect.signature(thing)
    try:
        signature.bind(**options)
    except TypeError as error:
        known = ", ".join(signature.parameters) or "none"
        raise InputError(f"Agent {name!r}: {error}. Its options are: {known}.") from error
    return _build(thing(**options), name, {})


def _adapt(thing: Any, options: dict[str, Any]) -> Agent | None:
    """Tell the kinds apart by their methods and required arguments. None for a factory."""
    if isinstance(thing, Agent):
        return copy.copy(thing)
    if hasattr(thing, "predict") and hasattr(thing, "policy"):
        return ModelAgent(thing)
    if callable(getattr(thing, "select", None)):
        return FunctionAgent(thing.select)
    if not callable(thing):
        return None
    required = [
        parameter
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.default is parameter.empty
        and parameter.kind in (parameter.POSITIONAL_ONLY, parameter.POSITIONAL_OR_KEYWORD)
        and parameter.name not in options
    ]
    if not required:
        return None
    takes_budget = len(required) > 1 or "budget" in inspect.signature(thing).parameters
    return FunctionAgent(thing) if takes_budget else PolicyAgent(thing)
