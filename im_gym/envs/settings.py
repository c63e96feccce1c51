"""No setting of an env is accepted and then ignored."""

from __future__ import annotations

import inspect
from collections.abc import Iterable
from typing import Any, TypeVar

from im_gym.envs.supply import LOAD_OPTIONS
from im_gym.errors import InputError
from im_gym.lookup import nearest

Class = TypeVar("Class", bound=type)


def check_keywords(extra: Iterable[str], own: Iterable[str]) -> None:
    """Refuse a keyword that neither the env nor ``load_graph`` knows, before any graph is drawn."""
    for name in extra:
        if name not in LOAD_OPTIONS:
            near = nearest(name, [*own, *LOAD_OPTIONS], 1)
            remedy = f"Did you mean {near[0]!r}?" if near else "Check its spelling."
            if name == "acceptance":
                remedy = "Use AdaptiveInfluenceMax-v0."
            raise InputError(f"The env has no argument {name!r}. {remedy}")


class _Fixed:
    """Stands where an assignment would otherwise make an attribute that nothing reads."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None or self._name not in vars(env):
            raise AttributeError(f"The env has no attribute {self._name!r}.")
        return vars(env)[self._name]

    def __set__(self, env: Any, value: Any) -> None:
        if type(env).__module__.startswith("im_gym."):
            raise InputError(
                f"{self._name} is fixed once the env is made. Make a new env with {self._name}=."
            )
        vars(env)[self._name] = value  # a user's subclass may have a use of its own for the name


def fixed_settings(env_class: Class) -> Class:
    """Refuse assignment to each argument of the class for which it has no attribute."""
    return refuse_assignment(env_class, [*inspect.signature(env_class).parameters, *LOAD_OPTIONS])


def refuse_assignment(env_class: Class, names: Iterable[str]) -> Class:
    for name in names:
        if not hasattr(env_class, name):
            setattr(env_class, name, _Fixed(name))
    return env_class
