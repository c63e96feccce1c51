"""What a format is, and what it is given to look at."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from im_gym.readers.options import Options
from im_gym.readers.records import Records
from im_gym.readers.report import Report
from im_gym.readers.streaming import Pieces
from im_gym.readers.tables.headers import TextTable, find_table

_HEAD = 2**16
_COMMENTS = re.compile(rb"(?:\s++|[#%][^\n]*+)*+")


@dataclass
class Document:
    """A file's content: unpacked, and unless it is binary, UTF-8 with LF after every line.

    ``name`` is the file's name in lower case, without the suffix of any packing. It may only break a tie.
    ``pieces`` is a large file of which ``data`` holds only the beginning.
    """

    data: bytes
    name: str
    options: Options
    pieces: Pieces | None = None

    @cached_property
    def start(self) -> int:
        """The offset of what follows the comments at the top."""
        comments = _COMMENTS.match(self.data)
        return comments.end() if comments else 0

    @cached_property
    def head(self) -> bytes:
        return self.data[self.start : self.start + _HEAD]

    @cached_property
    def table(self) -> TextTable:
        """The text as rows of cells. It is split once, for all the formats that go by shape."""
        return find_table(self.data, self.options)


@dataclass(frozen=True)
class Format:
    """One kind of file.

    :param name: The value of ``format=``.
    :param recognises: Whether a document is of this kind, by a quick look.
    :param takes: The options that mean something here, of ``columns``, ``separator``, ``header``, ``sheet``.
    :param is_binary: It is offered the bytes before they are decoded.
    :param by_shape: It has no signature, so it is asked only about text that no signature fits.
    :param close: Makes a readable file of a file's beginning, so that the limit on nodes can apply early.
    """

    name: str
    recognises: Callable[[Document], object]
    read: Callable[[Document, Report], Records]
    takes: tuple[str, ...] = ()
    is_binary: bool = False
    by_shape: bool = False
    close: Callable[[bytes], bytes] = lambda data: data[: data.rfind(b"\n", 0, -1) + 1]
