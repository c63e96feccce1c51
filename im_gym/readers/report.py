"""What a reader tells the user: notes, warnings, and the pieces of the input that they quote."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field

from im_gym._utils.escaping import terminal_text
from im_gym.errors import ImGymWarning, InputError


@dataclass
class Report:
    """What a reader did. Notes are for ``im-gym info``; warnings are notes that the user must see."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, message: str) -> None:
        self.notes.append(message)

    def warn(self, message: str) -> None:
        self.note(message)
        self.warnings.append(message)

    def extend(self, other: Report) -> None:
        self.notes += other.notes
        self.warnings += other.warnings


@contextmanager
def reporting(name: str) -> Iterator[Report]:
    """Start the message of any failure inside with the input's name, and raise the warnings at the end."""
    name = terminal_text(name)
    report = Report()
    try:
        yield report
    except InputError as error:
        raise InputError(f"{name}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{name}: it cannot be read: {error.strerror or error}.") from error
    except UnicodeError as error:
        raise InputError(f"{name}: the stream cannot be decoded. Open it in binary mode.") from error
    except MemoryError as error:
        raise InputError(
            f"{name}: it does not fit in memory. Use a smaller graph or a larger machine."
        ) from error
    for message in report.warnings:
        warnings.warn(f"{name}: {message}", ImGymWarning, stacklevel=5)


def shown(value: object) -> str:
    """A piece of the input, short and inert enough for a message."""
    return repr(f"{value[:57]}..." if isinstance(value, str) and len(value) > 60 else value)


def listed(values: Sequence[object]) -> str:
    return ", ".join(map(shown, values[:8])) + (", ..." if len(values) > 8 else "")


def line_at(data: bytes, offset: int) -> str:
    number = data.count(b"\n", 0, offset) + 1
    return f"line {number}"
