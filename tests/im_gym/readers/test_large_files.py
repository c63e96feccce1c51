"""A large edge list is read in pieces, and must give the graph and the warnings of a reading as a whole."""

import gzip
import io
import warnings

import numpy as np
import pytest

from im_gym import InputError, load_graph
from im_gym.readers import building, files, streaming

ROWS = 4000


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(streaming, "BEGINNING_BYTES", 2**15)
    monkeypatch.setattr(streaming, "PIECE_BYTES", 2**12)
    monkeypatch.setattr(files, "_SAMPLE_BYTES", 2**15)


def edges(line, nodes=900):
    pairs = np.random.default_rng(0).integers(nodes, size=(ROWS, 2)) + 1000
    return "".join(
        line.format(u=u, v=v, p=(u + v) % 97 / 100, n=1 + u % 7, i=u - 1000, j=v - 1000) + "\n"
        for u, v in pairs.tolist()
    )


def outcome(source, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            graph = load_graph(source, **options)
        except InputError as error:
            return str(error).partition(": ")[2]
    notes = sorted(note for note in graph.provenance.notes if not note.startswith("Unpacked"))
    return graph.labels, graph.fingerprint, graph.provenance.direction_reason, notes, len(caught)


@pytest.mark.parametrize(
    ("text", "options", "is_streamed"),
    [
        (edges("{u}  {v}"), {}, True),
        ("# Undirected graph\n" + edges("{u}\t{v}") + "\n", {}, True),
        ("\ufeff" + edges("{u};{v}\r"), {"reverse": True}, True),
        ("Title\n\ntarget,source,note\n" + edges("u{u},u{v},x"), {"skip_lines": 1}, True),
        (edges("{u} {v} {p} {p}"), {}, True),
        (edges("{u} {v} {p}"), {"repeats": "independent", "directed": False}, True),
        ("% bip\n" + edges("{u} {v} 1 17000{u}0"), {}, True),
        ("user_id,item_id,calls\n" + edges("{u},{v},{n}"), {"strength": "calls"}, True),
        (f"950 {ROWS}\n" + edges("{i} {j} {p}"), {}, True),
        (f"900 {ROWS}\n" + edges("{i}   {j}"), {}, True),
        (edges("{u} {v} {n}") + "1 2 -1\n", {}, None),
        ("899 7\n" + edges("{i}   {j}"), {}, False),
        (f"900 {ROWS}\n" + edges("{u} {v}"), {}, False),
        ("from,to\n" + edges("{u},{v}") + "from,to\n1,2\n", {}, False),
        (edges("{u},{v}") + "#N/A,#N/A\n1,2\n", {}, False),
        (edges("{u},{v}") + "1,2,3\n", {}, False),
        (edges("{u} {v} {{}}"), {}, False),
        ("Source,Target,Type\n" + edges("{u},{v},Mutual"), {}, False),
        ("from,to,time\n" + edges("{u},{v},{n}"), {"strength": "time"}, False),
    ],
    ids=range(19),
)
def test_pieces_and_the_whole_read_alike(tmp_path, monkeypatch, text, options, is_streamed):
    expected = outcome(io.StringIO(text), **options)
    if is_streamed:
        monkeypatch.setattr(building, "read_file", None)
    for content in (text.encode(), gzip.compress(text.encode(), 0)):
        (tmp_path / "edges").write_bytes(content)
        assert outcome(tmp_path / "edges", **options) == expected


def test_what_must_be_read_whole_is_refused_if_memory_lacks(tmp_path, monkeypatch):
    monkeypatch.setattr(streaming.Pieces, "fits_in_memory", lambda pieces: False)
    for text, cause in [
        (edges("{u},{v}") + "1,2,3\n", f"line {ROWS + 1}"),
        (edges("{u} {v} {{}}"), "read whole"),
    ]:
        (tmp_path / "edges").write_text(text)
        with pytest.raises(InputError, match=cause):
            load_graph(tmp_path / "edges")


def test_a_stored_graph_takes_the_options_of_a_graph(tmp_path, arcs):
    load_graph([("a", "b", 0.5)]).save(path := tmp_path / "a.imgraph")
    assert arcs(load_graph(path, reverse=True)) == {("b", "a"): 0.5}
    assert arcs(load_graph(io.BytesIO(gzip.compress(path.read_bytes())))) == {("a", "b"): 0.5}
    with pytest.raises(InputError, match="--columns"):
        load_graph(path, columns=(1, 2))
