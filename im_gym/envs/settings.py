"""No setting of an env is accepted and then ignored."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from im_gym.errors import InputError
from im_gym.graph.lookup import nearest
from im_gym.readers.loading import load_graph

LOAD_OPTIONS = tuple(inspect.signature(load_graph).parameters)[1:]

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
    """Reads an argument from the env's ``_settings``. Assigning it would change nothing, and is refused."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, env: Any, owner: type | None = None) -> Any:
        if env is None:
            return self
        return vars(env)[self._name] if self._name in vars(env) else env._settings.get(self._name)

    def __set__(self, env: Any, value: Any) -> None:
        if type(env).__module__.startswith("im_gym."):
            raise InputError(
                f"{self._name} is fixed once the env is made. Make a new env with {self._name}=."
            )
        vars(env)[self._name] = value  # a user's subclass may have a use of its own for the name


def fixed_settings(*takers: type) -> Callable[[Class], Class]:
    """Make each argument of the class, of ``takers`` and of ``load_graph`` a read-only attribute."""

    def decorate(env_class: Class) -> Class:
        classes: list[type] = [env_class, *takers]
        parameters = [own for taker in classes for own in inspect.signature(taker).parameters.values()]
        for name in [*(own.name for own in parameters if own.kind is not own.VAR_KEYWORD), *LOAD_OPTIONS]:
            if not hasattr(env_class, name):
                setattr(env_class, name, _Fixed(name))
        return env_class

    return decorate
