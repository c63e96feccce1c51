"""A default that depends on the class, and that a subclass or an object can still set."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

T = TypeVar("T")

if TYPE_CHECKING:

    def classproperty(compute: Callable[[Any], T]) -> T:
        """To a type checker it is the plain attribute that it acts as."""

else:

    class classproperty:
        """Like ``property``, but it is computed from the class, and assigning to it overrides it."""

        def __init__(self, compute: Callable[[Any], Any]) -> None:
            self._compute = compute

        def __get__(self, instance: Any, owner: type) -> Any:
            return self._compute(owner)
