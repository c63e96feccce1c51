"""What a user's agent or model has imported and read, so that a change to any of it is noticed.

That is known only once a cell has run, since a function may import or read when it is called. So it is stored
with the cell's outcome, as digests by name: a file's path, or ``package:NAME`` for an installed package.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import re
import sys
import sysconfig
import tempfile
import time
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from benchmarks.cells import digest
from benchmarks.harness import digests

PACKAGE = "package:"
INSTALLED = re.compile(r"[\\/](?:site|dist)-packages[\\/](\w+)")
COVERED_BY_VERSION = {"numpy", "scipy", "networkx", "gymnasium", "torch", "stable_baselines3"}
SYSTEM_FOLDERS = ("/proc", "/sys", "/dev", "/etc")
CHANGED_WHILE_IN_USE = "changed while in use"

PlugIns = tuple[str, ...]


@dataclass
class _Usage:
    modules: set[str] = field(default_factory=set)
    read: set[str] = field(default_factory=set)
    written: set[str] = field(default_factory=set)


_usages: defaultdict[PlugIns, _Usage] = defaultdict(_Usage)
_watched: list[_Usage] = []
_first_digests: dict[str, str] = {}  # a process keeps what it loaded, whatever becomes of the file


@contextlib.contextmanager
def watching(plug_ins: PlugIns) -> Iterator[None]:
    """Put down to these plug-ins whatever the block imports and opens."""
    if not plug_ins:
        yield
        return
    _hear_of_opened_files()
    usage = _usages[plug_ins]
    loaded = set(sys.modules)
    began = time.time()
    _watched.append(usage)
    try:
        yield
    finally:
        _watched.pop()
        usage.modules |= sys.modules.keys() - loaded
        for name in _names_used_by(plug_ins) - _first_digests.keys():
            changed = os.path.isfile(name) and began < os.path.getmtime(name) <= time.time()
            _first_digests[name] = CHANGED_WHILE_IN_USE if changed else present_digest(name)


def used_by(plug_ins: PlugIns) -> dict[str, str]:
    """The digest of each thing, as it was when this process first used it."""
    names = _names_used_by(plug_ins) if plug_ins else ()
    return {_portable(name): _first_digests.get(name, CHANGED_WHILE_IN_USE) for name in sorted(names)}


@functools.cache
def _hear_of_opened_files() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _watched and not isinstance(arguments[0], int):
            writes = arguments[2] & (os.O_WRONLY | os.O_RDWR)
            (_watched[-1].written if writes else _watched[-1].read).add(
                os.path.abspath(os.fsdecode(arguments[0]))
            )

    sys.addaudithook(hear)


def _names_used_by(plug_ins: PlugIns) -> set[str]:
    """A module is imported only once per process, so one that a plug-in's code merely names counts too."""
    origins = dict(_foreign_modules())
    modules: set[str] = set()
    names: set[str] = set()
    words = set(re.findall(r"\w+", " ".join(plug_ins)))
    loaded = _usages[plug_ins].modules
    while new := {
        module
        for module in origins.keys() - modules
        if module in loaded or (module.rpartition(".")[2] in words and _may_be_named(module, origins[module]))
    }:
        modules |= new
        for origin in {origins[module] for module in new} - names:
            names.add(origin)
            words |= _words_in(origin)
    for usage in _usages.values():
        if usage is _usages[plug_ins] or any(
            not origins[name].startswith(PACKAGE) for name in usage.modules & modules
        ):
            names |= {
                name for path in usage.read - usage.written if (name := _name_of_file(_source_of(path)))
            }
    return names


def _may_be_named(module: str, origin: str) -> bool:
    """The inner modules of installed packages have names that any text holds."""
    return "." not in module or not origin.startswith(PACKAGE)


def _foreign_modules() -> Iterator[tuple[str, str]]:
    """Each loaded module that is neither Python's nor ours, with the name that it is stored under."""
    for module_name, module in list(sys.modules.items()):
        path = getattr(module, "__dict__", {}).get("__file__")
        # Some of torch's modules give a made-up, relative file name.
        if isinstance(path, str) and os.path.isabs(path) and (name := _name_of(path)):
            yield module_name, name


@functools.cache
def _words_in(name: str) -> set[str]:
    with contextlib.suppress(OSError):
        if name.endswith(".py"):
            return set(re.findall(r"\w+", Path(name).read_text(encoding="utf-8", errors="replace")))
    return set()


def _source_of(path: str) -> str:
    with contextlib.suppress(ValueError):
        if path.endswith(".pyc"):
            return importlib.util.source_from_cache(path)
    return path


def _name_of_file(path: str) -> str | None:
    is_metadata = re.search(r"\.(dist|egg)-info[\\/]", path)
    return _name_of(path) if os.path.isfile(path) and not is_metadata else None


@functools.cache
def _name_of(path: str) -> str | None:
    """None for what the cell's key covers, and for the system's files."""
    if installed := INSTALLED.search(path):
        return None if installed[1] in (*digests.PACKAGES, *COVERED_BY_VERSION) else PACKAGE + installed[1]
    return None if any(map(Path(path).resolve().is_relative_to, _other_folders())) else path


@functools.cache
def _other_folders() -> list[Path]:
    """A worker's temporary folder is its own, and goes when the worker does."""
    others = [*SYSTEM_FOLDERS, sysconfig.get_path("stdlib"), tempfile.gettempdir()]
    return [*digests.folders(), *(Path(folder).resolve() for folder in others)]


def _portable(name: str) -> str:
    """Relative to the working directory, if within it, so that a project's folder can move."""
    return os.path.relpath(name) if Path(name).is_relative_to(Path.cwd()) else name


def present_digest(name: str) -> str:
    """That of a file or a package today, to compare with the one that a cell has stored."""
    try:
        if not name.startswith(PACKAGE):
            return digests.file_digest(name)
        spec = importlib.util.find_spec(name.removeprefix(PACKAGE))
        if spec and spec.submodule_search_locations:
            return digest([_package_digests(Path(folder)) for folder in spec.submodule_search_locations])
        return digests.file_digest(spec.origin) if spec and spec.origin else "missing"
    except (OSError, ImportError, ValueError):
        return "missing"


def _package_digests(folder: Path) -> dict[str, str]:
    return {
        path.relative_to(folder).as_posix(): digests.file_digest(path)
        for path in folder.rglob("*")
        if path.suffix != ".pyc" and path.is_file()
    }
