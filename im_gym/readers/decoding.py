"""Brings text, however it was saved, to one form: UTF-8, with LF after every line."""

from __future__ import annotations

import codecs
import re

from im_gym.errors import InputError
from im_gym.readers.options import ENCODING, Options
from im_gym.readers.report import Report, line_at, shown

_BINARY = {
    rb"\x80[\2-\5]": "a Python pickle, which is never opened because it can run code",
    rb"\x93NUMPY": "a NumPy file, so pass load_graph what numpy.load or scipy.sparse.load_npz returns",
    rb"SQLite format 3\0": "an SQLite database, so pass load_graph the table that pandas.read_sql returns",
    rb"%PDF-": "a PDF document",
    rb"MATLAB \d.\d MAT": "a MATLAB file",
    rb"7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd": "an archive of a kind that you must unpack first",
}
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]{0,100}?encoding\s*=\s*["']([\w.-]+)""")
_FENCE = re.compile(rb"\s*+(```\w*+) *+\n")
# Undecodable bytes as Windows-1252; its five unassigned ones stay distinct as control characters.
_WESTERN = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}


def decode(data: bytes, options: Options, report: Report) -> bytes:
    """Lines that are to be ignored become empty, so that line numbers stay those of the user's file."""
    for magic, kind in _BINARY.items():
        if re.match(magic, data):
            raise InputError(
                f"it is {kind}. A CSV of the edges can be read: export one from the program that wrote it."
            )
    encoding = options.encoding if options.encoding is not None else _marked_encoding(data)
    if encoding is not None:
        data = _recode(data, encoding)
        report.note(f"Decoded as {encoding}.")
    if b"\r" in data:
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    if b"\0" in data:
        raise InputError(
            f"{line_at(data, data.index(0))} holds a NUL byte, so the file is binary or damaged. Export the "
            f"edges as CSV from the program that wrote it. If it is text after all, name its {ENCODING}."
        )
    data = data.rstrip(b"\x1a")  # the end-of-file mark of DOS tools
    if not data.endswith(b"\n"):
        data += b"\n"
    if options.skip_lines:
        *skipped, rest = data.split(b"\n", min(options.skip_lines, len(data)))
        data = b"\n" * len(skipped) + rest
    if not data.isascii():
        # Files that were joined end to end have a mark at each seam.
        data = _as_utf8(data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n"), report)
    if (fence := _FENCE.match(data)) and (inner := data.rstrip()).endswith(b"\n```"):
        data = data[: fence.start(1)] + inner[fence.end(1) : -3]
    return data


def _marked_encoding(data: bytes) -> str | None:
    # UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    # Without a mark, UTF-16 still shows by the NUL beside each separator and line end.
    even = data[0:4096:2]
    odd = data[1:4096:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > max(len(high) // 8, 4 * low.count(0), 1):
            return encoding
    declared = _XML_ENCODING.match(data)
    # A declaration that can be read as ASCII is wrong if it says UTF-16, as those of .NET often do.
    return declared[1].decode() if declared and not declared[1].lower().startswith(b"utf") else None


def _recode(data: bytes, encoding: str) -> bytes:
    try:
        return data.decode(encoding).encode()
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        raise InputError(f"line {line} is not valid {encoding}. Name the file's true {ENCODING}.") from error
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(
            f"it cannot be decoded as {shown(encoding)}. Name an {ENCODING} such as 'utf-8' or 'cp1252'."
        ) from error


def _as_utf8(data: bytes, report: Report) -> bytes:
    try:
        data.decode()
    except UnicodeDecodeError as error:
        line = data[data.rfind(b"\n", 0, error.start) + 1 : data.index(b"\n", error.start)]
        report.warn(
            "The text is not UTF-8, so its other bytes were read as Windows-1252: "
            f"{line_at(data, error.start)} "
            f"is {shown(_as_western(line))}. If that looks wrong, name the {ENCODING}, such as 'cp1251' "
            "or 'gbk'."
        )
        return _as_western(data).encode()
    return data


def _as_western(data: bytes) -> str:
    return data.decode(errors="surrogateescape").translate(_WESTERN)
