"""The files that the scale benchmark and PaC-IM are given."""

import numpy as np

from benchmarks.timing import peers, scale
from im_gym import Graph


def test_the_skewed_file_spells_the_arcs_that_were_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(scale, "DRAWN_AT_ONCE", 70_000)
    scale.write_skewed(path := tmp_path / "graph.csv", 300_000)
    u, w = np.random.default_rng(0).random((300_000, 2)).T
    ends = (15_000 * (u * u * u)).astype(int).tolist(), (15_000 * (w * w)).astype(int).tolist()
    assert path.read_text().splitlines() == ["source,target", *map("{},{}".format, *ends)]


def test_pac_im_gets_counts_offsets_and_neighbours(tmp_path):
    peer = peers.PacIm(tmp_path / "IM", tmp_path)
    peer.load(Graph(3, [0, 1], [1, 2], undirected=True))
    content = peer.file.read_bytes()
    assert np.frombuffer(content, np.int64, 7).tolist() == [3, 4, len(content), 0, 1, 3, 4]
    assert np.frombuffer(content, np.int32, offset=56).tolist() == [1, 0, 2, 1]
