"""The files that a command writes, checked before the work that fills them."""

import csv
import io
import os
import sys
import tempfile
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import accumulate
from pathlib import Path

from agents.cli.output import FORMAT_VERSION
from im_gym import InputError, datasets
from im_gym.datasets import DATASETS
from im_gym.escaping import spreadsheet_text
from im_gym.files import write_atomically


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
    if name in DATASETS and (found := datasets._find(DATASETS[name])):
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


def write_seeds(path: str, seeds: Sequence[Hashable], gains: Sequence[float] | None) -> None:
    """One row per seed: what it adds to those before it, and the spread so far."""
    figures = [("", "")] * len(seeds)
    if gains is not None:
        figures = [
            (f"{gain:.10g}", f"{total:.10g}") for gain, total in zip(gains, accumulate(gains), strict=True)
        ]
    table = io.StringIO()
    writer = csv.writer(table)
    writer.writerow(["rank", "seed", "marginal_gain", "spread", "format_version"])
    for rank, (seed, row) in enumerate(zip(seeds, figures, strict=True), 1):
        writer.writerow([rank, spreadsheet_text(seed), *row, FORMAT_VERSION])
    text = table.getvalue()
    # Without a byte-order mark, Excel misreads all but ASCII.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig", "backslashreplace"))
