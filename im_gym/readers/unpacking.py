"""Gets the bytes of a file, a stream or an archive, within the limits on size."""

from __future__ import annotations

import bz2
import copy
import gzip
import io
import lzma
import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import IO, Any

from im_gym.errors import InputError
from im_gym.readers.options import Limits
from im_gym.readers.records import Report, listed, shown

MAX_LAYERS = 4
FREE_EXPANSION = 2**25  # small files may compress as well as they like
KEPT_UNMEASURED = 2**28  # anything larger is measured first, so that a refusal costs little memory
_CHUNK = 2**13  # zipfile unpacks all of this much LZMA at once
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, OverflowError)
_ARCHIVE_DAMAGE = (*_DAMAGE, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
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


def read_stream(stream: IO[Any], limits: Limits) -> bytes:
    """Read to the end, once: a pipe cannot be measured first."""
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk.encode(errors="surrogateescape") if isinstance(chunk, str) else chunk)
        limits.check("unpacked_bytes", content.tell())
    return content.getvalue()


def read_path(path: str, limits: Limits) -> bytes:
    with open(path, "rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        limits.check("unpacked_bytes", size)
        return stream.read() if size and stream.seekable() else read_stream(stream, limits)


def unpack(data: bytes, limits: Limits, report: Report) -> bytes:
    """Remove every layer of compression and archiving, each known by its first bytes."""
    for _ in range(MAX_LAYERS + 1):
        try:
            inner = _remove_layer(data, limits, report)
        except InputError:
            raise
        except _ARCHIVE_DAMAGE as error:
            raise InputError(
                f"it cannot be unpacked: {shown(str(error))}. If it is damaged or cut short, fetch it again; "
                "otherwise unpack it yourself."
            ) from error
        if inner is None:
            return data
        data = inner
    raise InputError(f"it is packed more than {MAX_LAYERS} times over. Unpack it first.")


def _remove_layer(data: bytes, limits: Limits, report: Report) -> bytes | None:
    packed = io.BytesIO(data)
    for name, (magic, opener) in _COMPRESSIONS.items():
        if re.match(magic, data):
            report.note(f"Unpacked from {name}.")
            return _expand(opener(packed), packed, limits)
    if data.startswith((b"PK\3\4", b"PK\5\6")):
        return _expand(_open_zip(packed, limits, report), packed, limits)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        with tarfile.open(fileobj=packed, mode="r:") as archive:
            members = {member.name: member for member in archive if member.isfile()}
            member = members[_only_graph(list(members), report)]
            limits.check("unpacked_bytes", member.size)
            return _expand(archive.extractfile(member), packed, limits)
    return None


def _open_zip(packed: IO[bytes], limits: Limits, report: Report) -> IO[bytes]:
    archive = zipfile.ZipFile(packed)
    names = [name for name in archive.namelist() if not name.endswith("/")]
    if {"[Content_Types].xml", "mimetype"} & set(names):
        raise InputError("it is a workbook or another office document. Save the sheet of edges as CSV.")
    member = copy.copy(archive.getinfo(_only_graph(names, report)))
    limits.check("unpacked_bytes", member.file_size)
    if member.compress_type == zipfile.ZIP_BZIP2:
        # zipfile would unpack it without bound. Taken raw, it is the next layer, with its own checksum.
        member.compress_type, member.file_size = zipfile.ZIP_STORED, member.compress_size
        del member.CRC
    return archive.open(member)


def _only_graph(names: list[str], report: Report) -> str:
    graphs = [name for name in names if not _NO_GRAPH.fullmatch(PurePosixPath(name).name)]
    if len(graphs) != 1:
        raise InputError(
            f"the archive must hold one graph, but it holds {listed(graphs or names) or 'no file'}. "
            "Unpack it and name the file that you want."
        )
    report.note(f"Read {shown(graphs[0])} from the archive.")
    return graphs[0]


def _expand(stream: Any, packed: IO[bytes], limits: Limits) -> bytes:
    content, size = io.BytesIO(), 0
    with stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            limits.check("unpacked_bytes", size)
            if size > FREE_EXPANSION:
                limits.check(
                    "expansion", size // max(packed.tell(), 1), "its unpacked size over its packed size"
                )
            if size <= KEPT_UNMEASURED:
                content.write(chunk)
        if size <= KEPT_UNMEASURED:
            return content.getvalue()
        content.close()
        stream.seek(0)
        return stream.read(size)
