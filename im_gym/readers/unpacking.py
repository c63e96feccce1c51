"""Gets the bytes of a file, a stream or an archive, within the limits on size."""

from __future__ import annotations

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from pathlib import PurePosixPath
from typing import IO, Any

from im_gym._utils.escaping import terminal_text
from im_gym.errors import InputError, MissingFileError
from im_gym.readers.options import Limits
from im_gym.readers.report import Report, listed, shown

MAX_LAYERS = 4
_CHUNK = 2**20
_LZMA_CHUNK = 2**13  # zipfile unpacks all of this much LZMA at once
_ZIP = (b"PK\3\4", b"PK\5\6")
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError)
ARCHIVE_DAMAGE = (*_DAMAGE, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
_NO_GRAPH = re.compile(
    r"(\.|(readme|licen[cs]e|citation|copying)\b|(meta|ent)\.(?!(csv|tsv|txt)$)|thumbs\.db|desktop\.ini).*"
    r"|.*\.(html?|md|pdf|png|jpe?g|bib)",
    re.IGNORECASE,
)


Read = Callable[[int], bytes]
Preview = Callable[[io.BytesIO], None]  # is shown the bytes so far, and may refuse them


def is_file(source: Any) -> bool:
    return isinstance(source, str | os.PathLike) or callable(getattr(source, "read", None))


def locate(source: Any, alternative: str = "") -> tuple[Any, str]:
    """What to read, and what to call it."""
    if not isinstance(source, str | os.PathLike):
        return source, type(source).__name__
    if source == "-":
        if sys.stdin is None:
            raise InputError("Standard input is closed. Give the name of a file.")
        return getattr(sys.stdin, "buffer", sys.stdin), "standard input"
    name = os.fsdecode(source)
    path = name if os.path.exists(name) else os.path.expanduser(name)
    if os.path.isdir(path):
        raise InputError(f"{terminal_text(name)} is a folder. Name the file inside it.")
    if not os.path.exists(path):
        remedy = "Download it first" if "://" in name else "Check the path"
        raise MissingFileError(f"There is no file {terminal_text(name)}. {remedy}{alternative}.")
    return path, name


def read_unpacked(source: Any, limits: Limits, report: Report, preview: Preview | None = None) -> bytes:
    """The content of a path or a stream, without any layer of compression or archiving."""
    with open_file(source, limits) if isinstance(source, str | os.PathLike) else nullcontext(source) as file:
        data = _read_stream(file, limits, preview)
    packed: io.BufferedReader = io.BufferedReader(io.BytesIO(data))
    stream = unpack(packed, limits, report)
    return data if stream is packed else _read_stream(stream, limits, preview)


def open_file(path: str | os.PathLike[str], limits: Limits) -> io.BufferedReader:
    limits.check("unpacked_bytes", os.path.getsize(path))
    return open(path, "rb")


def _read_stream(stream: IO[Any], limits: Limits, preview: Preview | None) -> bytes:
    content = io.BytesIO()
    while chunk := stream.read(_CHUNK):
        content.write(chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        limits.check("unpacked_bytes", content.tell())
        if preview:
            preview(content)
    return content.getvalue()


def unpack(stream: io.BufferedReader, limits: Limits, report: Report) -> io.BufferedReader:
    """What lies under all layers of packing. It is unpacked as it is read, within the limits."""
    for _ in range(MAX_LAYERS + 1):
        start = stream.peek()
        if start.startswith(_ZIP) and not stream.seekable():  # a zip lists its members at its end
            stream = io.BufferedReader(io.BytesIO(stream.read()))
        with _explaining_damage():
            read = _open_layer(stream, start, limits, report)
        if read is None:
            return stream
        stream = io.BufferedReader(_Layer(read, stream, limits))
    raise InputError(f"it is packed more than {MAX_LAYERS} times over. Unpack it first.")


class _Layer(io.RawIOBase):
    """What ``read`` takes out of a ``packed`` stream. It is measured against that as it arrives."""

    def __init__(self, read: Read, packed: IO[bytes], limits: Limits) -> None:
        self._read = read
        self._packed = packed
        self._limits = limits
        self._size = 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._size

    def readinto(self, buffer: Any) -> int:
        with _explaining_damage():
            chunk = self._read(min(len(buffer), _CHUNK))
        self._size += len(chunk)
        self._limits.check_unpacked(self._size, self._packed.tell())
        buffer[: len(chunk)] = chunk
        return len(chunk)


@contextmanager
def _explaining_damage() -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except ARCHIVE_DAMAGE as error:
        raise InputError(
            f"it cannot be unpacked: {shown(str(error))}. If it is damaged or cut short, fetch it again; "
            "otherwise unpack it yourself."
        ) from error


def _open_layer(packed: IO[bytes], start: bytes, limits: Limits, report: Report) -> Read | None:
    """None for a stream that is not packed. ``start`` holds its first bytes."""
    for name, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, start):
            report.note(f"Unpacked from {name}.")
            return opener(packed).read
    if start.startswith(_ZIP):
        return _open_zip(packed, limits, report)
    if start[257:263] in (b"ustar\0", b"ustar ") and b"\0" in start[:257]:
        return _open_tar(packed, report)
    return None


def _open_zip(packed: IO[bytes], limits: Limits, report: Report) -> Read | None:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if "[Content_Types].xml" in names or "mimetype" in names:  # a workbook, whose members belong together
        packed.seek(0)
        return None
    member = copy.copy(archive.getinfo(_only_graph(names, report)))
    limits.check("unpacked_bytes", member.file_size)
    if member.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would unpack it without bound. Taken raw, it is the next layer, with its own checksum.
        member.compress_type = zipfile.ZIP_STORED
        member.file_size = member.compress_size
        del member.CRC
    content = archive.open(member)
    most = _LZMA_CHUNK if member.compress_type == zipfile.ZIP_LZMA else _CHUNK
    return lambda size: content.read(min(size, most))


def _open_tar(packed: IO[bytes], report: Report) -> Read:
    """The first graph in the archive. That it is the only one shows when all of it has been read."""
    archive = tarfile.open(fileobj=packed, mode="r|")  # noqa: SIM115
    first = next((member for member in archive if member.isfile() and _may_be_graph(member.name)), None)
    _only_graph([first.name] if first else [member.name for member in archive if member.isfile()], report)
    content: Any = first and archive.extractfile(first)

    def read(size: int) -> bytes:
        data = content.read(size)
        if not data:
            _only_graph([member.name for member in archive if member.isfile()], Report())
            while packed.read(_CHUNK):  # the checksum of a compression comes last
                pass
        return data

    return read


def _may_be_graph(name: str) -> bool:
    return not _NO_GRAPH.fullmatch(PurePosixPath(name).name)


def _only_graph(names: list[str], report: Report) -> str:
    graphs = list(filter(_may_be_graph, names))
    # Unpacking is no remedy for NumPy's or torch's own format, and their content tells what is.
    if len(graphs) > 1 and (arrays := [name for name in graphs if name.endswith((".npy", "/data.pkl"))]):
        return arrays[0]
    if len(graphs) != 1:
        raise InputError(
            f"the archive must hold one graph, but it holds {listed(graphs or names) or 'no file'}. "
            "Unpack it and name the file that you want."
        )
    report.note(f"Read {shown(graphs[0])} from the archive.")
    return graphs[0]
