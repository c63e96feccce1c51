"""Messages and progress, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from im_gym import progress
from im_gym._utils.escaping import terminal_text

T = TypeVar("T")


def say(message: object) -> None:
    print(terminal_text(message), file=sys.stderr, flush=True)


def with_progress(cells: Iterable[T], total: int) -> Iterator[T]:
    """A bar on a terminal. In a pipe or a batch job's log, a line for each tenth."""
    is_terminal = sys.stderr.isatty()
    with progress.progress_bar("Cells"):
        for done, cell in enumerate(cells, 1):
            yield cell
            progress.report(f"{done} of {total} done", done, total)
            if not is_terminal and 10 * done // total > 10 * (done - 1) // total:
                say(f"{done} of {total} cells done.")
