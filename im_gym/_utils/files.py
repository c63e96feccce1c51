"""Writing files so that a crash leaves either the old content or the new."""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from im_gym.errors import InputError

_ANY_WRITE_BIT = 0o222


@contextmanager
def atomic_path(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path with the same suffix, which replaces ``path`` once the block succeeds.

    A file that is replaced hands on its permissions and, where the system allows it, its owner and group.
    """
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {path}: it is not a regular file. Give the name of a file.")
    refuse_write_protected(path)
    scratch = target.with_name(f".{uuid.uuid4().hex}{target.suffix}")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        if target.exists():
            scratch.touch(0o600)  # the new content of a private file is never open to others
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            _copy_permissions(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}. Choose another place.") from error
    finally:
        if os.path.exists(scratch):
            scratch.unlink()


def refuse_write_protected(path: str | os.PathLike[str]) -> None:
    """Renaming would replace such a file all the same. Root may write anything, so the mode counts too."""
    if os.path.isfile(path) and not (os.access(path, os.W_OK) and os.stat(path).st_mode & _ANY_WRITE_BIT):
        raise InputError(f"{path} is write-protected. Choose another name, or make the file writable.")


def _copy_permissions(old: Path, new: Path) -> None:
    status = old.stat()
    if hasattr(os, "chown"):
        for owner in ((-1, status.st_gid), (status.st_uid, -1)):  # many may set the group, few the owner
            with suppress(OSError):
                os.chown(new, *owner)
    with suppress(OSError):  # some file systems have no permissions
        shutil.copystat(old, new)  # unlike copymode, this takes access lists along
    with suppress(OSError):
        os.utime(new)


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Write bytes, or text as UTF-8."""
    with atomic_path(path) as scratch:
        scratch.write_bytes(content.encode() if isinstance(content, str) else content)
