"""Long work says how far it has come through the logger ``im_gym.progress``, at the level INFO."""

import logging
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from im_gym._utils.escaping import terminal_text

Item = TypeVar("Item")

_logger = logging.getLogger(__name__)


class Update(NamedTuple):
    """What is going on and, where that is known, how much of it is ``done`` out of a ``total``."""

    activity: str
    done: float | None
    total: float | None


def report(activity: str, done: float | None = None, total: float | None = None) -> None:
    """Tell whoever listens. ``done`` and ``total`` may have any unit, such as bytes, seeds or a share."""
    share = f": {done / total:.0%}" if done is not None and total else ""
    _logger.info("%s%s", activity, share, extra={"update": Update(activity, done, total)})


def track(activity: str, items: Collection[Item]) -> Iterator[Item]:
    """Yield the items, and report how many of them are done."""
    for done, item in enumerate(items):
        report(activity, done, len(items))
        yield item


class _Forwarder(logging.Handler):
    def __init__(self, listener: Callable[[Update], None]) -> None:
        super().__init__()
        self.listener = listener

    def emit(self, record: logging.LogRecord) -> None:
        self.listener(vars(record)["update"])


@contextmanager
def listening(listener: Callable[[Update], None]) -> Iterator[None]:
    """Hand each report of the block to ``listener``."""
    handler = _Forwarder(listener)
    level = _logger.level
    _logger.addHandler(handler)
    _logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        _logger.removeHandler(handler)
        _logger.setLevel(level)


@contextmanager
def progress_bar(title: str) -> Iterator[None]:
    """Show the reports of the block on standard error, if that is a terminal. The bar goes when it ends."""
    if not sys.stderr.isatty():
        yield
        return

    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    bar = Progress(
        TimeElapsedColumn(),
        BarColumn(20),
        TaskProgressColumn(),
        TextColumn("{task.description}", markup=False),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,
    )
    bar.add_task(terminal_text(title), total=None)
    (task,) = bar.tasks

    def show(update: Update) -> None:
        # Progress.update cannot go back to an unknown total, and stops the clock when a total is reached.
        task.description = terminal_text(f"{title}: {update.activity}")
        task.total = update.total
        task.completed = update.done or 0

    with bar, listening(show):
        yield
