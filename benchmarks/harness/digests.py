"""Digests of im-gym's own code, so that no result outlives the code that measured it."""

from __future__ import annotations

import functools
import hashlib
import importlib.util
from collections.abc import Iterator
from pathlib import Path

from benchmarks.cells import digest
from benchmarks.machine import describe_machine

PACKAGES = ("envs_ext", "im_gym", "agents", "benchmarks")
SOURCES = (".py", ".pyx", ".pxd", ".safetensors")
BINARIES = (".so", ".pyd")
NEVER_MEASURING = ("benchmarks/report/", "benchmarks/timing/")


def file_digest(path: str | Path) -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()[:24]


def folders() -> list[Path]:
    specs = map(importlib.util.find_spec, PACKAGES)
    return [Path(spec.origin).resolve().parent for spec in specs if spec and spec.origin]


@functools.cache
def code_digest() -> str:
    """Of the sources and the shipped weights. Taken once, as a process also imports its modules once."""
    return digest(dict(_digests(SOURCES)))


@functools.cache
def build_digest() -> str:
    """Of the compiled kernels, which can lag behind their sources, and of the libraries' versions."""
    return digest([dict(_digests(BINARIES)), describe_machine()["versions"]])


def _digests(suffixes: tuple[str, ...]) -> Iterator[tuple[str, str]]:
    for folder in folders():
        for path in folder.rglob("[!.]*"):
            name = path.relative_to(folder.parent).as_posix()
            if path.suffix in suffixes and path.is_file() and not name.startswith(NEVER_MEASURING):
                yield name, file_digest(path)
