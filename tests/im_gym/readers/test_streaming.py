"""Edge lists read in pieces, against what was written into them."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile

import numpy as np
import pytest

from im_gym import InputError, Limits
from im_gym._utils import memory
from im_gym.graph.arcs import ends_of_keys
from im_gym.readers import streaming
from im_gym.readers.report import Report
from im_gym.readers.streaming import IrregularLine, Layout, open_pieces, read_edges

PAIRS = Layout(0, " ", 2, 0, 1)


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(streaming, "PIECE_BYTES", 500)
    monkeypatch.setattr(streaming, "BEGINNING_BYTES", 1200)


def read(folder, content, layout=PAIRS, **limits):
    (path := folder / "edges").write_bytes(content)
    with open_pieces(path, Limits(**limits), Report()) as text:
        return read_edges(text, layout, Limits(**limits))


def pairs_of(edges):
    return [(edges.labels[u], edges.labels[v]) for u, v in zip(*ends_of_keys(edges.keys), strict=True)]


def as_lines(pairs):
    return "".join(f"{source} {target}\n" for source, target in pairs).encode()


@pytest.mark.parametrize("end", ["\n", "\r\n", " \n"])
@pytest.mark.parametrize("separator, written", [(",", ","), (",", " , "), ("\t", "\t"), (" ", " \t ")])
@pytest.mark.parametrize("kind", ["small", "huge", "text", "quoted"])
def test_rows_come_back_as_they_were_written(tmp_path, kind, separator, written, end):
    rng = np.random.default_rng(0)
    ids = {
        "small": list(range(200)),
        "huge": rng.integers(-(10**18) + 1, 10**18, 200).tolist(),
        "text": ["7", "007", "-0", "1" * 30, *(f"\u00e9{number}" for number in range(200))],
        "quoted": ["7", *(f"a, {number}" for number in range(200))],
    }[kind]
    pairs = [(ids[u], ids[v]) for u, v in rng.integers(len(ids), size=(600, 2))]
    spellings = ["{!r}", "{:.3f}", "{:.4e}", "{:.0f}", "-{:.13f}"]
    numbers = [spellings[row % 5].format(value) for row, value in enumerate((30 * rng.random(600)).tolist())]
    quote = '"' * (kind == "quoted")
    lines = [
        written.join([f"{quote}{v}{quote}", "x", number, f"{quote}{u}{quote}"])
        for (u, v), number in zip(pairs, numbers, strict=True)
    ]
    lines[300:300] = ["", "# a comment", "  % another"]
    content = f"header{end}{end.join(lines)}".encode()
    edges = read(tmp_path, content, Layout(6 + len(end), separator, 4, 3, 0, (2,)))
    assert pairs_of(edges) == pairs
    assert list(edges.labels) == sorted({node for pair in pairs for node in pair})
    assert edges.numbers[2].tolist() == list(map(float, numbers))
    assert [edges.place(row) for row in (0, 299, 300)] == ["line 2", "line 301", "line 305"]


def zipped(content):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("README", "words")
        archive.writestr("edges.txt", content)
    return packed.getvalue()


def tarred(content, names=("README", "edges.txt")):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w:gz") as archive:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return packed.getvalue()


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, zipped, tarred])
def test_packed_files_are_read_in_one_pass(tmp_path, pack):
    pairs = list(map(tuple, np.random.default_rng(0).integers(900, size=(2000, 2)).tolist()))
    assert pairs_of(read(tmp_path, pack(as_lines(pairs)))) == pairs


def test_a_damaged_or_ambiguous_archive_is_refused(tmp_path):
    content = as_lines(np.random.default_rng(0).integers(900, size=(9000, 2)))
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, gzip.compress(content)[:-50])
    with pytest.raises(InputError, match="must hold one graph"):
        read(tmp_path, tarred(content, ["a.txt", "b.txt"]))


@pytest.mark.parametrize("line", ["5", "5 6 7", '"5 6', '5 6"', "5 \0", "5\r6", "5 {}", '"5"6 7', '"" 5'])
def test_an_irregular_line_is_named(tmp_path, line):
    with pytest.raises(IrregularLine, match="line 502 "):
        read(tmp_path, b"1 2\n" * 500 + f"\n{line}\n3 4\n".encode())


@pytest.mark.parametrize("cell", ["", "nan", "0x10", "1e", "1,5", "5%"])
def test_only_plain_numbers_are_taken(tmp_path, cell):
    with pytest.raises(IrregularLine, match="line 2 "):
        read(tmp_path, f"1;2;3\n1;2;{cell}\n".encode(), Layout(0, ";", 3, 0, 1, (2,)))


@pytest.mark.parametrize(
    "limit, message",
    [({"arcs": 1000}, "by its beginning"), ({"nodes": 99}, "nodes"), ({"line_length": 4}, "line_length")],
)
def test_limits_are_met_long_before_the_end(tmp_path, limit, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, as_lines((node, node + 1) for node in range(5000)) + b"never read\0", **limit)


def test_a_file_beyond_the_memory_is_refused_at_its_beginning(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 10**6)
    with pytest.raises(InputError, match="GB are free"):
        read(tmp_path, b"1 2\n" * 5000 + b"never read\0")
