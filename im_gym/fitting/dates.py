"""Reads dates, in whichever usual way they are written."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import numpy as np

from im_gym.errors import InputError

_NUMERIC_DATE = re.compile(r"(\d{1,4})[./-](\d{1,2})[./-](\d{1,4})")
_NAMED_DATE = re.compile(r"(?:(\d{1,2})[ .-]+)?([a-z]{3})[a-z]*[ .-]+(?:(\d{1,2}),? )?(\d{4})")
_CLOCK = re.compile(r"[ ,t]*(?:(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?([ap]m)?)?(?: utc)?")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def dates_as_seconds(texts: Sequence[str], place: Callable[[int], str]) -> np.ndarray:
    """Seconds since 1970. ``place`` tells where a text stands, for errors.

    A date such as 01/02/2024 can be read in two ways. Another date of the list, such as 13/02/2024, settles
    it; and it does not matter if both readings give the same order.
    """
    readings = []
    unread = 0
    for day_first in (True, False):
        seconds = []
        for text in texts:
            try:
                seconds.append(_seconds(text, day_first))
            except (ValueError, OverflowError):
                unread = max(unread, len(seconds))
                break
        else:
            readings.append(np.array(seconds))
    if not readings:
        raise InputError(
            f"The time {texts[unread]!r} in {place(unread)} is not like the others. Write all times as "
            "numbers, or all as dates such as 2024-01-31 13:05."
        )
    orders = [np.unique(reading, return_inverse=True)[1] for reading in readings]
    if len(differing := np.flatnonzero(orders[0] != orders[-1])):
        raise InputError(
            f"Dates such as {texts[differing[0]]!r} in {place(differing[0])} may have the day or the month "
            "first, and their order depends on it. Write them as 2024-01-31."
        )
    return min(readings, key=np.ptp)


def _seconds(text: str, day_first: bool) -> float:
    """A time without a zone is taken as UTC. Raises ``ValueError`` for what is no date."""
    with suppress(ValueError):
        return _timestamp(datetime.fromisoformat(text))
    text = text.lower()
    if date := _NUMERIC_DATE.match(text):
        year, month, day = map(int, date.groups())
        if len(date[1]) < 3:
            year, day = day, year
            if not day_first:
                month, day = day, month
        if year < 100:
            year += 1900 if year >= 69 else 2000
    elif date := _NAMED_DATE.match(text):
        year = int(date[4])
        month = _MONTHS.index(date[2]) + 1
        day = int(date[1] or date[3] or 1)
    if not date or not (clock := _CLOCK.fullmatch(text, date.end())):
        # Mail headers and Twitter's exports begin with the day of the week.
        return _timestamp(parsedate_to_datetime(text if text[:3].isalpha() else ""))
    hour = int(clock[1] or 0)
    if clock[4]:
        hour = hour % 12 + 12 * (clock[4] == "pm")
    return _timestamp(datetime(year, month, day, hour, int(clock[2] or 0))) + float(clock[3] or 0)


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
