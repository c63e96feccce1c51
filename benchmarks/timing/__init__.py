"""The parts of speed.py.

Each function ``time_NAME(bench)`` in a module of this package is a part, which yields ``Line`` objects.
The module may also have ``plot_NAME(lines, path)``, and ``ON_REQUEST``, which maps the names of the parts
that a default run leaves out to the reason.
"""

from __future__ import annotations

import importlib
import pkgutil
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.timing.clock import Bench, Line


class Part(NamedTuple):
    time: Callable[[Bench], Iterator[Line]]
    plot: Callable[[list[Line], Path], None] | None
    on_request: str


def find_parts() -> dict[str, Part]:
    """Each part by its name in ``--parts``: ``time_rr_sets`` is ``rr-sets``."""
    parts = {}
    for found in pkgutil.iter_modules(__path__):
        members = vars(importlib.import_module(f"{__name__}.{found.name}"))
        for suffix in [name.removeprefix("time_") for name in members if name.startswith("time_")]:
            name = suffix.replace("_", "-")
            on_request = members.get("ON_REQUEST", {}).get(name, "")
            parts[name] = Part(members[f"time_{suffix}"], members.get(f"plot_{suffix}"), on_request)
    return parts
