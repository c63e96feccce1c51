"""Fails unless every public callable documents each of its parameters and its result."""

import importlib
import inspect
import re
import sys
from collections.abc import Callable, Iterator
from typing import Any

PACKAGES = ("im_gym", "agents")
SUBMODULES = {
    "im_gym.datasets": ("is_at_hand", "load_dataset"),
    "im_gym.generators": ("ErdosRenyi", "HeavyTailed", "Clustered", "Subgraphs"),
    "im_gym.wrappers": ("BeliefObservation", "GraphObservation"),
}


def is_ours(thing: Any) -> bool:
    return getattr(thing, "__module__", "").partition(".")[0] in PACKAGES


def documented(docstring: str, field: str) -> set[str]:
    return set(re.findall(rf"^\s*:{field} [\\*]*(\w+):\s*[^\s:]", docstring, re.MULTILINE))


def parameter_faults(function: Callable[..., Any], docstring: str) -> Iterator[str]:
    parameters = inspect.signature(function).parameters
    names = [name for name in parameters if name not in ("self", "cls") and not name.startswith("_")]
    described = documented(docstring, "param")
    if missing := [name for name in names if name not in described | documented(docstring, "ivar")]:
        yield f"does not document {', '.join(missing)}"
    takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
    if not takes_any and (unknown := described - set(parameters)):
        yield f"documents {', '.join(sorted(unknown))}, which it does not take"


def function_faults(function: Callable[..., Any], docstring: str | None) -> Iterator[str]:
    if not docstring:
        yield "has no docstring"
        return
    yield from parameter_faults(function, docstring)
    result = inspect.signature(function).return_annotation
    if result not in (None, "None") and not re.search(r"^\s*:returns?:\s*\S", docstring, re.MULTILINE):
        yield "does not document its result"


def class_faults(cls: type) -> Iterator[tuple[str, str]]:
    """A member that overrides another and says nothing is covered by the docstring of that other one."""
    constructor = inspect.getattr_static(cls, "__init__")
    if not cls.__doc__:
        yield cls.__name__, "has no docstring"
    elif is_ours(constructor):
        docstring = "\n".join(base.__doc__ or "" for base in cls.__mro__ if is_ours(base))
        for fault in parameter_faults(constructor, docstring):
            if fault.startswith("does not") or fault in parameter_faults(constructor, cls.__doc__):
                yield cls.__name__, fault
    for name in dir(cls):
        owners = [base for base in cls.__mro__ if name in vars(base)]
        if name.startswith("_") or not owners or not is_ours(owners[0]):
            continue
        member = getattr(cls, name)
        is_property = inspect.isdatadescriptor(member) or hasattr(member, "attrname")
        title = f"{owners[0].__name__}.{name}"
        if not member.__doc__ and not all(map(is_ours, owners)):
            continue
        if inspect.isfunction(member) or inspect.ismethod(member):
            yield from ((title, fault) for fault in function_faults(member, inspect.getdoc(member)))
        elif is_property and not inspect.ismemberdescriptor(member) and not inspect.getdoc(member):
            yield title, "has no docstring"


def public_names() -> Iterator[tuple[str, str]]:
    exported = {name: importlib.import_module(name).__all__ for name in PACKAGES}
    for module, names in (exported | SUBMODULES).items():
        for name in names:
            yield module, name


def faults_of(thing: Any) -> Iterator[tuple[str, str]]:
    if inspect.isclass(thing):
        yield from class_faults(thing)
    elif inspect.isfunction(thing):
        yield from ((thing.__name__, fault) for fault in function_faults(thing, thing.__doc__))


if __name__ == "__main__":
    found = {
        f"{module}: {title} {fault}."
        for module, name in public_names()
        for title, fault in faults_of(getattr(importlib.import_module(module), name))
    }
    print("\n".join(sorted(found)) or "Every public parameter and result is documented.")
    sys.exit(bool(found))
