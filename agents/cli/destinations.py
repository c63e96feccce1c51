"""The files that a command reads and writes, checked before the work that fills them."""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import click

from im_gym import InputError, datasets
from im_gym._utils.files import refuse_write_protected
from im_gym.writers import check_suffix

SHIPPED_WEIGHTS = Path(__file__).parents[1] / "weights"


class Output(NamedTuple):
    """A flag that writes, its ``path`` if it was given, and the endings that it can write."""

    flag: str
    path: str | None
    suffixes: Sequence[str]


def check_files(inputs: Sequence[str | None], outputs: Sequence[Output]) -> None:
    """No output may replace an input or another output, and no two inputs may share standard input."""
    if inputs.count("-") > 1:
        raise click.UsageError("Only one input can come from standard input. Name a file for the others.")
    for flag, path, suffixes in outputs:
        if path is not None:
            check_destination(flag, path, [*inputs, *(other.path for other in outputs if other.flag != flag)])
            check_suffix(path, suffixes)


def files_named_by(name: str, settings: Mapping[str, Any]) -> list[str]:
    """What an agent or a model may read: its module, shipped weights, and any file that a setting names."""
    named = [str(value) for value in settings.values() if os.path.exists(os.path.expanduser(str(value)))]
    module = [name] if ":" in name else []
    return [*module, *named, *map(str, SHIPPED_WEIGHTS.glob("*.safetensors"))]


def check_destination(flag: str, path: str, other_files: Iterable[object]) -> None:
    """Refuse a path that cannot be written, or that names a file which the command uses.

    :param other_files: Inputs and other outputs as the user wrote them: paths, ``-``, the names of data sets,
        and ``module:attribute``. The modules that are loaded by now count too.
    """
    target = Path(os.path.realpath(path))
    try:
        if path == "-" or not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(f"{flag} needs the name of a regular file, not {path!r}.")
        folder = next(parent for parent in target.parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
        used = next(_uses_of(target, other_files), None)
    except OSError as error:
        raise InputError(f"Cannot write {flag} {path}: {error.strerror}. Choose another place.") from error
    if used is not None:
        raise InputError(f"{flag} would overwrite {used}, which this command uses. Choose another name.")
    refuse_write_protected(path)


def _uses_of(target: Path, other_files: Iterable[object]) -> Iterator[str]:
    for other in other_files:
        if isinstance(other, str | os.PathLike) and "\0" not in (name := os.fsdecode(other)):
            if name == "-" and _is_standard_input(target):
                yield "the file on standard input"
            yield from (file for file in _files_behind(name) if _same_file(target, file))
    if target.exists():
        files = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
        yield from (file for file in files if isinstance(file, str) and _same_file(target, file))


def _files_behind(name: str) -> list[str]:
    files = [name, os.path.expanduser(name)]
    if found := datasets.file_of(name):
        files.append(str(found))
    module = name.rpartition(":")[0]
    if module:
        stem = module.replace(".", os.sep)
        files += [module] if module.endswith(".py") else [f"{stem}.py", os.path.join(stem, "__init__.py")]
    return files


def _same_file(target: Path, other: str) -> bool:
    if os.path.exists(other):
        return target.exists() and target.samefile(other)
    return not target.exists() and target == Path(os.path.realpath(other))


def _is_standard_input(target: Path) -> bool:
    try:
        return os.path.samestat(os.fstat(sys.stdin.fileno()), target.stat())
    except (AttributeError, OSError, ValueError):  # closed, or replaced by something that is no file
        return False
