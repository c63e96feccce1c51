"""Refuses work that would exhaust the machine's memory, before the system ends the process for it."""

import re
from contextlib import suppress
from pathlib import Path

UNCHECKED_BYTES = 2**26  # smaller needs are not worth the time that asking takes


def available_memory() -> float:
    """The bytes that this process can still take, within its container too. Infinite except on Linux."""
    room = float("inf")
    with suppress(OSError, IndexError):
        room = 1024 * _field(Path("/proc/meminfo"), "MemAvailable:")
    with suppress(OSError, IndexError, ValueError):  # a limit of "max" is no limit
        group = Path("/sys/fs/cgroup")
        limit = int((group / "memory.max").read_text())
        room = min(room, limit - _field(group / "memory.stat", "anon"))
    return room


def _field(path: Path, name: str) -> int:
    return int(re.findall(rf"^{name}\s+(\d+)", path.read_text(), re.MULTILINE)[0])


def shortage(needed: float) -> str | None:
    """Words for an error message, if ``needed`` more bytes are not at hand."""
    if needed < UNCHECKED_BYTES or needed <= (room := available_memory()):
        return None
    return (
        f"about {needed / 1e9:,.1f} GB of memory, and {room / 1e9:,.1f} GB are free. "
        "Close other programs, or use a smaller graph or a larger machine."
    )
