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
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any, Protocol

from im_gym._utils.escaping import terminal_text
from im_gym.errors import InputError, MissingFileError
from im_gym.readers.options import Limits
from im_gym.readers.report import Report, listed, shown

MAX_LAYERS = 4
KEPT_UNMEASURED = 2**28  # anything larger is measured first, so that a refusal costs little memory
_CHUNK = 2**13  # zipfile unpacks all of this much LZMA at once
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError)
ARCHIVE_DAMAGE = (*_DAMAGE, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
COMPRESSIONS: dict[str, tuple[bytes, Callable[[IO[bytes]], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9](1AY&SY|\x17rE8P)", bz2.open),
    "xz": (rb"\xfd7zXZ\0", lzma.open),
}
NO_GRAPH = re.compile(
    r"(\.|(readme|licen[cs]e|citation|copying)\b|(meta|ent)\.(?!(csv|tsv|txt)$)|thumbs\.db|desktop\.ini).*"
    r"|.*\.(html?|md|pdf|png|jpe?g|bib)",
    re.IGNORECASE,
)


class Preview(Protocol):
    """Is shown the bytes so far whenever there are ``next_size`` of them, and may refuse them."""

    next_size: int

    def look(self, beginning: bytes) -> None: ...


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
    data = _read_bytes(source, limits, preview)
    for _ in range(MAX_LAYERS + 1):
        try:
            inner = _remove_layer(data, limits, report, preview)
        except InputError:
            raise
        except ARCHIVE_DAMAGE as error:
            raise InputError(
                f"it cannot be unpacked: {shown(str(error))}. If it is damaged or cut short, fetch it again; "
                "otherwise unpack it yourself."
            ) from error
        if inner is None:
            return data
        data = inner
    raise InputError(f"it is packed more than {MAX_LAYERS} times over. Unpack it first.")


def _read_bytes(source: Any, limits: Limits, preview: Preview | None) -> bytes:
    if not isinstance(source, str | os.PathLike):
        return _read_stream(source, limits, preview)
    with open(source, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        limits.check("unpacked_bytes", size)
        if not (size and stream.seekable()):
            return _read_stream(stream, limits, preview)
        while preview and 2 * preview.next_size < size:
            preview.look(stream.read(preview.next_size))
            stream.seek(0)
        return stream.read()


def _read_stream(stream: IO[Any], limits: Limits, preview: Preview | None) -> bytes:
    """Read to the end, once: a pipe cannot be measured first."""
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        limits.check("unpacked_bytes", content.tell())
        if preview and content.tell() >= preview.next_size:
            preview.look(content.getvalue())
    return content.getvalue()


def is_office_document(data: bytes) -> bool:
    """Whether this is a zip whose members belong together, as those of a workbook do."""
    if not data.startswith(b"PK\3\4"):
        return False
    try:
        return not {"[Content_Types].xml", "mimetype"}.isdisjoint(
            zipfile.ZipFile(io.BytesIO(data)).namelist()
        )
    except ARCHIVE_DAMAGE:
        return False


def _remove_layer(data: bytes, limits: Limits, report: Report, preview: Preview | None) -> bytes | None:
    packed = io.BytesIO(data)
    for name, (magic, opener) in COMPRESSIONS.items():
        if re.match(magic, data):
            report.note(f"Unpacked from {name}.")
            return _expand(opener(packed), packed, limits, preview)
    if data.startswith((b"PK\3\4", b"PK\5\6")) and not is_office_document(data):
        return _expand(_open_zip(packed, limits, report), packed, limits, preview)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        with tarfile.open(fileobj=packed, mode="r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
            member = members[only_graph(list(members), report)]
            limits.check("unpacked_bytes", member.size)
            return _expand(archive.extractfile(member), packed, limits, preview)
    return None


def _open_zip(packed: IO[bytes], limits: Limits, report: Report) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    member = copy.copy(archive.getinfo(only_graph(names, report)))
    limits.check("unpacked_bytes", member.file_size)
    if member.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would unpack it without bound. Taken raw, it is the next layer, with its own checksum.
        member.compress_type = zipfile.ZIP_STORED
        member.file_size = member.compress_size
        del member.CRC
    return archive.open(member)


def only_graph(names: list[str], report: Report) -> str:
    graphs = [name for name in names if not NO_GRAPH.fullmatch(PurePosixPath(name).name)]
    if len(graphs) > 1 and (arrays := [name for name in graphs if name.endswith((".npy", "/data.pkl"))]):
        return arrays[
            0
        ]  # NumPy's or torch's own format: unpacking is no remedy, and the content tells what is
    if len(graphs) != 1:
        raise InputError(
            f"the archive must hold one graph, but it holds {listed(graphs or names) or 'no file'}. "
            "Unpack it and name the file that you want."
        )
    report.note(f"Read {shown(graphs[0])} from the archive.")
    return graphs[0]


def _expand(stream: Any, packed: IO[bytes], limits: Limits, preview: Preview | None) -> bytes:
    content = io.BytesIO()
    size = 0
    with stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            limits.check_unpacked(size, packed.tell())
            if size <= KEPT_UNMEASURED:
                content.write(chunk)
                if preview and size >= preview.next_size:
                    preview.look(content.getvalue())
        if size <= KEPT_UNMEASURED:
            return content.getvalue()
        content.close()
        stream.seek(0)
        return stream.read(size)


def read_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, packed: int, limits: Limits) -> bytes:
    """A member of a zip of ``packed`` bytes, at its true size, whatever size it declares."""
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"its part {shown(member.filename)} is packed in an unusual way. Save it again.")
    unbounded = copy.copy(member)
    unbounded.file_size = 2**62
    content = io.BytesIO()
    with archive.open(unbounded) as stream:
        while chunk := stream.read(2**20):
            content.write(chunk)
            limits.check_unpacked(content.tell(), packed)
    return content.getvalue()
