"""A user's function of graph and budget as an agent."""

from __future__ import annotations

import contextlib
import functools
import inspect
from collections.abc import Callable, Iterable, Iterator
from hashlib import blake2b
from itertools import islice
from pathlib import Path
from typing import Any

from agents.base import BARRED_NODES, CONDITIONS, Agent, Task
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


def name_of(thing: Any) -> str:
    thing = thing.func if isinstance(thing, functools.partial) else thing
    return getattr(thing, "__name__", type(thing).__name__)


def digest_of(thing: Any) -> str:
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
    return f"{name_of(thing)} {digest.hexdigest()}"


class FunctionAgent(Agent):
    """Wraps ``function(graph, budget) -> labels``, passing ``model``, ``seed`` or ``threads`` if it asks.

    It honours the side conditions that it names: ``exclude`` and ``given`` are lists of labels, and
    ``costs`` (with ``max_cost``) and ``values`` are arrays in node order.

    >>> FunctionAgent(lambda graph, budget: graph.labels[:budget]).select("karate", 2)
    [0, 1]

    :param function: It takes a ``Graph`` and a number of seeds, and returns their labels, best first.
    """

    def __init__(self, function: Callable[..., Iterable[Any]]) -> None:
        self.function = function
        self.name = name_of(function)

    def fingerprint(self) -> str:
        return digest_of(self.function)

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
