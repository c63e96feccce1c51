import gzip
import io
import socket
import threading
import zipfile
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pooch
import pytest

from im_gym import InputError, Limits, datasets, load_graph

MATRIX = b"%%MatrixMarket matrix coordinate pattern symmetric\n4 4 2\n2 1\n3 2\n"
PACKED = gzip.compress(MATRIX)


def zipped():
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr("readme.html", "Please cite us.")
        archive.writestr("tiny.mtx", MATRIX)
    return content.getvalue()


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests.append(self.path)
        bodies = {"/tiny.zip": zipped(), "/tiny.gz": PACKED, "/cut.gz": PACKED, "/other.gz": b"1 2\n"}
        if self.path == "/busy.gz" or (self.path == "/late.gz" and len(self.server.requests) < 3):
            return self.send_error(503)
        bodies["/late.gz"] = PACKED
        if self.path not in bodies:
            return self.send_error(404)
        self.send_response(200)
        self.send_header("Content-Length", str(len(bodies[self.path])))
        self.end_headers()
        self.wfile.write(bodies[self.path][: 20 if self.path == "/cut.gz" else None])

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(pooch, "os_cache", lambda project: tmp_path / "cache")
    return tmp_path / "cache"


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    pauses = []
    monkeypatch.setattr(datasets, "time", SimpleNamespace(sleep=pauses.append))
    return pauses


@pytest.fixture
def server():
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.requests = []
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


@pytest.fixture
def offer(server, monkeypatch):
    """Make "tiny" the only data set, at a loopback address, which is returned."""
    monkeypatch.delenv("IM_GYM_DATA", raising=False)
    monkeypatch.setenv("no_proxy", "127.0.0.1")

    def offer(file, port=server.server_port):
        address = f"http://127.0.0.1:{port}/{file}"
        monkeypatch.setattr(
            datasets, "DATASETS", {"tiny": datasets.Dataset("tiny.mtx", True, 4, 2, address, "us")}
        )
        return address

    return offer


@pytest.mark.parametrize("file", ["tiny.zip", "tiny.gz"])
def test_a_download_is_made_once(offer, server, cache, file):
    offer(file)
    assert not datasets.is_at_hand("tiny")
    graph = load_graph("tiny")
    assert (graph.num_nodes, graph.num_edges, graph.provenance.source) == (4, 2, "tiny")
    assert datasets.is_at_hand("tiny")
    assert load_graph("tiny", directed=False, probabilities=0.1).probabilities.tolist() == [0.1] * 4
    assert load_graph("tiny", probabilities=0.1).probabilities.tolist() == [0.1] * 2
    assert server.requests == [f"/{file}"]
    assert [path.name for path in cache.iterdir()] == [file]


@pytest.mark.parametrize(
    ("file", "cause"), [("cut.gz", "broke off"), ("no.gz", "404"), ("other.gz", "4 nodes")]
)
def test_a_failed_download_leaves_nothing(offer, cache, file, cause):
    address = offer(file)
    with pytest.raises(InputError, match=cause) as caught:
        load_graph("tiny")
    assert address in str(caught.value)
    assert not list(cache.iterdir())


@pytest.mark.parametrize("download", [True, False])
def test_offline_the_error_names_the_address_and_the_folder(offer, cache, download):
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = offer("tiny.zip", unanswered.getsockname()[1])
        with pytest.raises(FileNotFoundError, match="failed" if download else "not at hand") as caught:
            datasets.load_dataset("tiny", download=download)
    assert f"Fetch {address} and put it in {cache}" in str(caught.value)


@pytest.mark.parametrize(
    ("file", "content"), [("tiny.mtx", MATRIX), ("tiny.zip", zipped())], ids=["plain", "zip"]
)
def test_the_users_folder_comes_first_and_is_only_read(
    offer, server, cache, tmp_path, monkeypatch, file, content
):
    offer("tiny.zip")
    cache.mkdir()
    (cache / "tiny.mtx").write_text("1 2\n")
    with pytest.raises(InputError, match=r"should have 4 nodes.*Remove or replace"):
        load_graph("tiny")
    (tmp_path / file).write_bytes(content)
    monkeypatch.setenv("IM_GYM_DATA", str(tmp_path))
    assert load_graph("tiny").num_edges == 2
    assert {path.name for path in tmp_path.iterdir()} == {"cache", file}
    assert not server.requests


def test_rounded_counts_have_a_tolerance(offer):
    offer("tiny.gz")
    datasets.DATASETS["tiny"] = replace(datasets.DATASETS["tiny"], nodes=5, tolerance=0.25)
    assert load_graph("tiny").num_nodes == 4


@pytest.mark.parametrize(
    ("name", "nodes", "arcs"),
    [
        *(
            (name, known.nodes, known.arcs)
            for name, known in datasets.DATASETS.items()
            if not known.tolerance
        ),
        ("karate", 34, 156),
        ("les-miserables", 77, 508),
        ("florentine", 15, 40),
        ("southern-women", 32, 178),
    ],
)
def test_graphs_at_hand(name, nodes, arcs):
    if not datasets.is_at_hand(name):
        pytest.skip(f"{name} is not in IM_GYM_DATA")
    graph = datasets.load_dataset(name, download=False)
    assert (graph.num_nodes, graph.num_edges, graph.provenance.probabilities) == (nodes, arcs, "in-degree")


def test_an_unknown_name():
    assert not datasets.is_at_hand("dolphin")
    with pytest.raises(InputError, match="'dolphins'"):
        datasets.load_dataset("dolphin")


def test_a_busy_server_is_asked_again_after_growing_pauses(offer, server, pauses):
    offer("late.gz")
    assert load_graph("tiny").num_edges == 2
    assert len(server.requests) == 3 and 0 < pauses[0] < pauses[1]


@pytest.mark.parametrize(("file", "status", "tries"), [("busy.gz", "503", 4), ("no.gz", "404", 1)])
def test_only_a_passing_fault_is_tried_again(offer, server, file, status, tries):
    offer(file)
    with pytest.raises(InputError, match=status):
        load_graph("tiny")
    assert len(server.requests) == tries


def test_without_an_address_the_error_says_where_the_graph_is_published(cache, monkeypatch):
    monkeypatch.delenv("IM_GYM_DATA", raising=False)
    with pytest.raises(FileNotFoundError, match=r"published with DeepIM.*jazz\.mtx") as caught:
        load_graph("jazz")
    assert str(cache) in str(caught.value)


def test_settings_are_applied_or_refused(offer):
    offer("tiny.gz")
    assert load_graph("tiny", reverse=True).sources.tolist() == [0, 1]
    for name in ("tiny", "karate"):
        with pytest.raises(InputError, match="limit on nodes"):
            load_graph(name, limits=Limits(nodes=3))
        with pytest.raises(InputError, match="limit on arcs"):
            load_graph(name, limits=Limits(arcs=1))
        with pytest.raises(InputError, match=r"columns=.*does not apply.*reverse=True"):
            load_graph(name, columns=[2, 1])
