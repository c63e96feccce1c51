"""Long work says what it is doing through the logger ``im_gym.progress``, at the level INFO."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_logger = logging.getLogger(__name__)


def report(activity: str) -> None:
    _logger.info("%s", activity)


@contextmanager
def listening(listener: Callable[[str], None]) -> Iterator[None]:
    """Hand each report of the block to ``listener``."""

    class Handler(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            listener(record.getMessage())

    handler = Handler()
    level = _logger.level
    _logger.addHandler(handler)
    _logger.setLevel(logging.INFO)
    try:
        yield
    finally:
        _logger.removeHandler(handler)
        _logger.setLevel(level)
