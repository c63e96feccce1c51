"""What goes to standard error: progress, warnings and errors, worded for the command line."""

import os
import re
import sys
import sysconfig
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import click

import im_gym
from im_gym._utils.escaping import terminal_text
from im_gym.progress import progress_bar

_KEYWORDS = re.compile(
    r"""(?<!\w)'[^'\n]*'(?!\w) | "[^"\n]*"                # the user's own words stay
    | \b\w+=\S*\ \((?P<flag>--[^)]+)\)                    # the readers name both: header=True (--header)
    | (?<=\ )(?P<name>max_cost|estimate_spread)(?=[,.]?(?:\ |$))
    | (?P<verb>\b(?:higher|lower|larger|fewer|more|[Rr]aise)\ )(?P<option>memory_limit|rr_sets|worlds)\b
    """,
    re.VERBOSE,
)
_COMMAND_LINE = {"max_cost": "--max-cost", "estimate_spread": "im-gym spread"}


def print_message(message: str) -> None:
    print(terminal_text(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stands in for ``warnings.showwarning``, whose file names and source lines mean nothing to a user."""
    if str(message) not in shown_warnings():
        shown_warnings().append(str(message))
        print_message(f"Warning: {with_flags(str(message))}")


def shown_warnings() -> list[str]:
    context = click.get_current_context(silent=True)
    return [] if context is None else context.meta.setdefault(f"{__name__}.warnings", [])


@contextmanager
def stage(description: str) -> Iterator[None]:
    """Show a terminal what is going on and for how long. What a plug-in prints stays out of the result."""
    with progress_bar(description), redirect_stdout(sys.stderr):
        yield


def with_flags(message: str) -> str:
    """Put flags in the place of Python's keywords."""

    def translate(match: re.Match[str]) -> str:
        if match["option"]:
            return f"{match[0]} (--option {match['option']}=N)"
        return match["flag"] or _COMMAND_LINE.get(match["name"], match[0])

    return _KEYWORDS.sub(translate, message)


def error_message(error: Exception) -> str | None:
    """One line for what is not our fault. None for what is: that deserves its traceback."""
    if sys.flags.dev_mode:
        return None
    if isinstance(error, im_gym.ImGymError):
        return with_flags(str(error))
    if isinstance(error, MemoryError):
        return "Out of memory. Ask for fewer runs or samples, or use a larger machine."
    users_frames = [
        frame for frame in traceback.extract_tb(error.__traceback__) if _is_users_code(frame.filename)
    ]
    if users_frames:
        place = users_frames[-1]
        return (
            f"{place.filename}, line {place.lineno}: {type(error).__name__}: {error}. "
            "For the traceback, run python -X dev -m agents in place of im-gym."
        )
    return str(error) if isinstance(error, OSError) else None


def _is_users_code(filename: str) -> bool:
    root = Path(im_gym.__file__).parents[1]
    known = [Path(sysconfig.get_path("stdlib")), *(root / name for name in ("agents", "im_gym", "envs_ext"))]
    path = Path(filename)
    installed = {"site-packages", "dist-packages"} & set(path.parts)
    return os.path.isabs(filename) and not installed and not any(map(path.is_relative_to, known))
