import bz2
import gzip
import io
import lzma
import subprocess
import sys
import tarfile
import tracemalloc
import zipfile

import pytest

from im_gym import InputError, Limits, load_graph
from im_gym.readers import unpacking

HUGE = 10**12
ENTITIES = "".join(f'<!ENTITY e{level + 1} "{f"&e{level};" * 10}">' for level in range(12))
UNDER_CAPS = """
import resource, sys
from im_gym import InputError, load_graph

used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
for path in sys.argv[1:]:
    try:
        print(load_graph(path))
    except InputError as error:
        print(error)
"""


def oversized_files():
    """Each with what its refusal must say. Compressed streams can be joined, which makes these cheaply."""
    block = b"1 2\n" * 2**18
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("graph", block[:8])
        writer.filelist[0].file_size = HUGE
    banner = "%%MatrixMarket matrix coordinate pattern general\n"
    return [
        (f"{HUGE} 2\n0 1\n1 2\n", "limit on nodes"),
        (f"{banner}{HUGE} {HUGE} 1\n1 2\n", "limit on nodes"),
        (f"{banner}5 5 {HUGE}\n1 2\n", "limit on arcs"),
        ("%%MatrixMarket matrix array real general\n9000000 9000000\n1\n", "limit on arcs"),
        (f"*Vertices {HUGE}\n*Arcs\n1 2\n", "limit on nodes"),
        ("*Vertices 49000000\n", "limit on expansion"),
        (f"{banner}49000000 49000000 1\n1 2\n", "limit on expansion"),
        ("49000000 1\n0 1 0.5\n", "limit on expansion"),
        ("dl n=49000000 format=edgelist1\ndata:\n1 2\n", "limit on expansion"),
        ("dl n=1000000\ndata:\n1 2\n", "calls for"),
        ("digraph {{ {{{0}}} -> {{{0}}} }}".format(" ".join(map(str, range(5000)))), "limit on expansion"),
        ("digraph " + "{" * 10**5, "limit on nesting"),
        ("[" * 10**5, "limit on nesting"),
        ("1 2\n" + "3" * 2**21, "line 2 is past the limit on line_length"),
        ("graph [" + "a [" * 10**5, "limit on nesting"),
        ("<graphml>" + "<a>" * 10**5, "limit on nesting"),
        (f'<!DOCTYPE graphml [<!ENTITY e0 "x">{ENTITIES}]><graphml>&e12;</graphml>', "entities"),
        (gzip.compress(block) * 10**4, "limit on expansion"),
        (bz2.compress(bytes(2**20)) * 10**5, "limit on expansion"),
        (lzma.compress(block, preset=0) * 10**4, "limit on expansion"),
        (archive.getvalue(), "limit on unpacked_bytes"),
    ]


@pytest.mark.skipif(sys.platform != "linux", reason="the caps are those of Linux")
def test_oversized_files_are_refused_under_caps_on_memory_and_time(tmp_path):
    files = oversized_files()
    paths = [tmp_path / str(number) for number in range(len(files))]
    for path, (content, _) in zip(paths, files, strict=True):
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    result = subprocess.run([sys.executable, "-c", UNDER_CAPS, *paths], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    for message, (_, cause) in zip(result.stdout.splitlines(), files, strict=True):
        assert cause in message


@pytest.mark.parametrize(
    ("content", "name", "needed"),
    [
        ("1 2\n2 3\n3 4\n", "nodes", 4),
        ("from,to\n" + "1,2\n" * 500, "arcs", 500),
        ("1 2\n10 20\n2 3\n", "line_length", 5),
        ("graph [ node [ id 1 graphics [ x 1 ] ] ]", "nesting", 3),
        ('<gexf><graph><nodes><node id="a"/></nodes></graph></gexf>', "nesting", 4),
        ('{"edges": [{"source": "[[[[", "target": 2}]}', "nesting", 3),
        ('{"edges": [{"source": 1, "target": 2}]}', "nodes", 2),
        ("digraph { a -> {b c} }", "arcs", 2),
        (",a,b,c\na,0,1,1\nb,0,0,1\nc,0,0,0\n", "arcs", 3),
        ("a b c\nb c\nc\n", "nodes", 3),
        ("1 2\n2 3\n", "unpacked_bytes", 8),
        (gzip.compress(b"1 2\n" * 100, mtime=0), "unpacked_bytes", 400),
    ],
    ids=lambda value: str(value)[:14],
)
def test_each_limit_is_exact_and_adjustable(load, content, name, needed):
    assert load(content, limits=Limits(**{name: needed})).num_nodes
    with pytest.raises(InputError, match=f"--limit {name}="):
        load(content, limits=Limits(**{name: needed - 1}))


def test_an_archive_of_many_chunks_is_read(load, monkeypatch):
    monkeypatch.setattr(unpacking, "_CHUNK", 300)
    assert load(gzip.compress("".join(f"{node} 0\n" for node in range(5000)).encode())).num_nodes == 5000


def test_damage_after_the_member_of_a_tar_is_noticed(load):
    with tarfile.open(fileobj=(packed := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo("edges")
        member.size = 4
        archive.addfile(member, io.BytesIO(b"1 2\n"))
    content = gzip.compress(packed.getvalue() + bytes(10**5))
    assert load(content).num_edges == 1
    with pytest.raises(InputError, match="cannot be unpacked"):
        load(content[:-8] + bytes(8))


@pytest.mark.parametrize(
    ("method", "cause"),
    [
        (zipfile.ZIP_DEFLATED, "cannot be opened as a workbook"),
        (zipfile.ZIP_BZIP2, "packed oddly"),
    ],
)
def test_a_part_of_a_workbook_that_understates_its_size_is_not_unpacked(load, method, cause):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", method) as archive:
        archive.writestr("mimetype", bytes(2**24))
        archive.filelist[0].file_size = 10
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=cause):
            load(packed.getvalue())
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_endless_packing_is_refused(load):
    data = b"1 2\n"
    for _ in range(unpacking.MAX_LAYERS + 1):
        data = gzip.compress(data)
    with pytest.raises(InputError, match="times over"):
        load(data)


def test_too_many_nodes_are_refused_while_they_are_read():
    class Endless:
        reads = 0

        def read(self, size):
            self.reads += 1
            assert self.reads < 3
            return "".join(f"{node} 0\n" for node in range(size // 7))

    with pytest.raises(InputError, match=r"its beginning.*limit on nodes"):
        load_graph(Endless(), limits=Limits(nodes=1000))


@pytest.mark.parametrize(
    ("start", "item"), [('{"nodes": [', '{{"id": "[{}"}}, '), ("dl n=9999\nlabels:\n", "node{}\n")]
)
def test_json_and_dl_are_refused_from_their_beginning(start, item):
    class Endless:
        chunks = iter([start + "".join(map(item.format, range(120_000)))])

        def read(self, size):
            return next(self.chunks)

    with pytest.raises(InputError, match="limit on nodes"):
        load_graph(Endless(), limits=Limits(nodes=1000))


def test_a_long_file_with_few_nodes_passes_the_early_look(load):
    assert load("source,target\n" + "1,2\n" * 600_000, limits=Limits(nodes=2)).num_nodes == 2
