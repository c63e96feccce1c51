"""The files that a command writes, checked before the work that fills them."""

import csv
import io
import os
import tempfile
from collections.abc import Hashable, Iterable, Sequence
from itertools import accumulate
from pathlib import Path

from agents.cli.output import FORMAT_VERSION
from im_gym import InputError
from im_gym.escaping import spreadsheet_text
from im_gym.files import write_atomically


def check_destination(flag: str, path: str, other_files: Iterable[object]) -> None:
    """Refuse a path that cannot be written, or that names one of the command's ``other_files``."""
    target = Path(os.path.realpath(path))
    try:
        if path == "-" or not os.path.basename(path) or (os.path.exists(path) and not os.path.isfile(path)):
            raise InputError(f"{flag} needs the name of a regular file, not {path!r}.")
        folder = next(parent for parent in target.parents if parent.exists())
        tempfile.TemporaryFile(dir=folder).close()
        for other in other_files:
            if isinstance(other, str) and _same_file(target, Path(os.path.realpath(other))):
                raise InputError(
                    f"{flag} would overwrite {other}, which this command uses. Choose another name."
                )
    except OSError as error:
        raise InputError(f"Cannot write {flag} {path}: {error.strerror}. Choose another place.") from error


def _same_file(one: Path, other: Path) -> bool:
    return (one.exists() and os.path.exists(other) and one.samefile(other)) or one == other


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
