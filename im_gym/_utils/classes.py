"""Computed defaults. Unlike a ``property``, each gives way when a subclass or an object sets the name."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")

if TYPE_CHECKING:  # To a type checker they are the plain attributes that they act as.

    def classproperty(compute: Callable[[Any], T]) -> T: ...
    def defaultproperty(compute: Callable[[Any], T]) -> T: ...

else:

    class defaultproperty:
        """A default that is computed from the object."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute = compute
            self.__doc__ = compute.__doc__

        def __get__(self, instance: Any, owner: type) -> Any:
            return self if instance is None else self._compute(instance)

    class classproperty(defaultproperty):
        """A default that is computed from the class."""

        def __get__(self, instance: Any, owner: type) -> Any:
            return self._compute(owner)
