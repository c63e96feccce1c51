"""Finds agents by name: ours, registered ones, entry points, and ``module:attribute``."""

from __future__ import annotations

import copy
import difflib
import functools
import inspect
import pkgutil
from typing import Any

from agents import classical, hidden, learned
from agents.adapters import FunctionAgent, ModelAgent, PolicyAgent
from agents.adapters.functions import name_of, signature_of
from agents.base import Agent
from im_gym._utils.importing import import_installed, import_local
from im_gym.errors import InputError

ENTRY_POINT_GROUP = "im_gym.agents"

_BUILT_IN = classical.AGENTS | learned.AGENTS | hidden.AGENTS
_registered: dict[str, Any] = {}


def register(name: str, factory: Any) -> None:
    """Make ``factory`` available to ``make``. Registering a name of yours again replaces it.

    :param name: Any text without a colon, except a built-in agent's name.
    :param factory: An ``Agent``, a function of graph and budget, a policy, a Stable-Baselines3 model, a
        ``GraphExtractor`` class, or a class or function that builds one of these from keyword options.
    """
    if not isinstance(name, str) or not name or ":" in name:
        raise InputError(f"An agent's name must be text without a colon, not {name!r}.")
    if name in _BUILT_IN:
        raise InputError(f"{name!r} is a built-in agent. Choose another name.")
    _registered[name] = factory


def available() -> dict[str, str]:
    """List the agents that ``make`` knows, without importing any of them.

    :return: Each agent's name, and a line about it.
    """
    found = {name: summary for name, (_, summary) in _BUILT_IN.items()}
    plugged = {name: f"plug-in, {path}" for name, path in _entry_points().items()}
    plugged |= dict.fromkeys(_registered, "registered by a call")
    return found | {name: summary for name, summary in plugged.items() if name not in found}


def make(name: str, /, **options: Any) -> Agent:
    """Build an agent.

    >>> import agents
    >>> agents.make("degree").select("karate", budget=2)
    [33, 0]

    :param name: A name that ``available`` lists, ``"module:attribute"``, or ``"path/file.py:attribute"``.
    :param options: The agent's own keywords, such as ``weights``.
    :return: The agent.
    """
    agent = _build(find(name), name, options)
    agent.name = name
    return agent


def built_in() -> list[str]:
    return list(_BUILT_IN)


def build(thing: Any) -> Agent:
    """Build an agent from its name, or from anything that ``register`` takes."""
    return make(thing) if isinstance(thing, str) else _build(thing, name_of(thing), {})


def find(name: str) -> Any:
    """What ``name`` stands for, not yet built."""
    if not isinstance(name, str):
        raise InputError(f"Expected an agent's name, not {name!r}. Name your own with agents.register.")
    if name in _BUILT_IN:
        return pkgutil.resolve_name(f"agents.{_BUILT_IN[name][0]}")
    if name in _registered:
        return _registered[name]
    if ":" in name:
        return import_local(name, "agent")
    path = _entry_points().get(name)
    if path is None:
        names = list(available())
        close = difflib.get_close_matches(name, names, 1)
        hint = f"Did you mean {close[0]!r}? " if close else ""
        raise InputError(
            f"There is no agent {name!r}. {hint}Use module:attribute, or one of {', '.join(names)}."
        )
    return import_installed(path, "agent", f"Reinstall the plug-in that declares {name!r}.")


def is_extractor(thing: Any) -> bool:
    """Whether this is a ``GraphExtractor`` class. Asking does not import torch."""
    return inspect.isclass(thing) and hasattr(thing, "reads_arcs")


def is_trainable(thing: Any) -> bool:
    """Whether ``train`` takes what ``find`` gave, and so whether it can have untrained weights."""
    return is_extractor(thing) or (inspect.isclass(thing) and hasattr(thing, "recipe_for"))


def _entry_points() -> dict[str, str]:
    from importlib.metadata import entry_points

    # A value may hold blanks, and end in a list of extras.
    points = entry_points(group=ENTRY_POINT_GROUP)
    return {point.name: point.value.partition("[")[0].replace(" ", "") for point in points}


def _build(thing: Any, name: str, options: dict[str, Any]) -> Agent:
    """Tell the kinds apart by their methods and their required arguments."""
    if is_extractor(thing):
        from agents.learned.custom import agent_class_for

        thing = agent_class_for(thing)
    if not inspect.isclass(thing):
        if isinstance(thing, Agent) or (hasattr(thing, "predict") and hasattr(thing, "observation_space")):
            _check_options(name, options, [])
            return copy.copy(thing) if isinstance(thing, Agent) else ModelAgent(thing)
        if inspect.ismodule(thing) or not callable(thing := getattr(thing, "select", thing)):
            raise InputError(
                f"Agent {name!r} is of type {type(thing).__name__}. It must be an Agent, a function of graph "
                "and budget, a policy, a Stable-Baselines3 model or a GraphExtractor class."
            )
    elif inspect.isabstract(thing):
        missing = ", ".join(sorted(vars(thing)["__abstractmethods__"]))
        raise InputError(f"Agent {name!r} is an abstract class. Give it the method {missing}.")

    signature = signature_of(thing)
    parameters = list(signature.parameters.values())
    inputs = 0 if inspect.isclass(thing) else _count_inputs(parameters, options)
    _check_options(name, options, parameters[inputs:])
    if inputs:
        function = functools.partial(thing, **options) if options else thing
        return FunctionAgent(function) if inputs == 2 else PolicyAgent(function)
    try:
        signature.bind(**options)
    except TypeError as error:
        raise InputError(f"Agent {name!r} is {error}. Pass it as an option.") from error
    return _build(thing(**options), name, {})


def _count_inputs(parameters: list[inspect.Parameter], options: dict[str, Any]) -> int:
    """2 for a function of graph and budget, 1 for a policy, 0 for a function that builds an agent."""
    required = [
        each
        for each in parameters
        if each.default is each.empty
        and each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD)
        and each.name not in options
    ]
    if required and (len(required) > 1 or any(each.name in ("budget", "k") for each in parameters[1:2])):
        return 2
    return len(required)


def _check_options(name: str, options: dict[str, Any], parameters: list[inspect.Parameter]) -> None:
    if any(each.kind is each.VAR_KEYWORD for each in parameters):
        return
    known = [each.name for each in parameters if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)]
    for option in options:
        if option not in known:
            others = f"Its options are {', '.join(known)}." if known else "It takes none."
            raise InputError(f"Agent {name!r} has no option {option!r}. {others}")
