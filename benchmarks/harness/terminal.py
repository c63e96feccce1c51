"""Messages and progress, on standard error."""

import sys
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

from im_gym._utils.escaping import terminal_text

T = TypeVar("T")


def say(message: object) -> None:
    print(terminal_text(message), file=sys.stderr, flush=True)


def with_progress(cells: Iterable[T], total: int) -> Iterator[T]:
    """A bar on a terminal. In a pipe or a batch job's log, a line for each tenth."""
    console = Console(stderr=True)
    columns = "Cells", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=console, transient=True, refresh_per_second=1)
    task = bar.add_task("", total=total)
    try:
        if console.is_interactive:
            bar.start()
        for done, cell in enumerate(cells, 1):
            yield cell
            bar.advance(task)
            if not console.is_interactive and 10 * done // total > 10 * (done - 1) // total:
                say(f"{done} of {total} cells done.")
    finally:
        if console.is_interactive:
            bar.stop()
