"""Random graphs, written by other libraries, come back equal; damaged files fail cleanly."""

import csv
import gzip
import io
import json
import random

import networkx as nx
import numpy as np
import pytest
import scipy.io

from im_gym import Graph, InputError, Limits, load_graph

LETTERS = "abcXYZéßЖ東#&<;,' "


NUMBERED = ("mtx", "array", "bare", "metis")
UNWEIGHTED = ("adjlist", "sif")


def random_graph(seed, format):
    """Its last node has no edge, where the format can say so."""
    rng = random.Random(seed)
    count = rng.randint(5, 12)
    is_table = format in ("edgelist", "dicts", "csv", "tsv", "xlsx")
    if format in NUMBERED:
        names = list(range(1, count + 1))
    elif seed % 3 == 0:
        names = rng.sample(range(-(10**12), 10**12), count)
    else:
        letters = LETTERS[:-4] if format in ("edgelist", "dicts", "adjlist", "dot") else LETTERS
        names = [f"v{''.join(rng.choices(letters, k=3))}{node}" for node in range(count)]
    is_directed = is_table or format in ("sif", "adjlist") or (seed % 2 and format != "metis")
    graph = nx.DiGraph() if is_directed else nx.Graph()
    graph.add_nodes_from(() if is_table else names)
    for _ in range(rng.randint(2, 30)):
        graph.add_edge(
            *rng.sample(names[:-1], 2), weight=rng.randint(1, 999) / 1000 if seed % 5 else rng.random()
        )
    return graph


def write_table(graph, stream, delimiter):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [("Source", "Target", "Weight"), *graph.edges(data="weight")]
    )
    stream.write(text.getvalue().encode())


def write_matrix(graph, stream, convert):
    scipy.io.mmwrite(stream, convert(graph), symmetry="general" if graph.is_directed() else "symmetric")


def as_text(write):
    return lambda graph, stream: stream.write(write(graph).encode())


def write_sheet(frame, stream, index):
    pytest.importorskip("openpyxl")
    frame.to_excel(stream, index=index, engine="openpyxl")


def dot_text(graph):
    pytest.importorskip("pydot")
    return nx.nx_pydot.to_pydot(graph).to_string()


def dl_text(graph):
    rows = "\n".join(" ".join(map(str, row)) for row in nx.to_numpy_array(graph).tolist())
    labels = "\n".join(f'"{node}"' for node in graph)
    return f"DL\nN={len(graph)}\nFORMAT = FULLMATRIX DIAGONAL PRESENT\nLABELS:\n{labels}\nDATA:\n{rows}\n"


def metis_text(graph):
    lines = (" ".join(f"{other} {edge['weight']}" for other, edge in graph[node].items()) for node in graph)
    return "\n".join([f"{len(graph)} {graph.number_of_edges()} 1", *lines, ""])


def sif_text(graph):
    return "".join(
        "\t".join(map(str, [node, "pp", *graph[node]] if graph[node] else [node])) + "\n" for node in graph
    )


WRITERS = {
    "edgelist": nx.write_weighted_edgelist,
    "dicts": nx.write_edgelist,
    "csv": lambda graph, stream: write_table(graph, stream, ","),
    "tsv": lambda graph, stream: write_table(graph, stream, "\t"),
    "mtx": lambda graph, stream: write_matrix(graph, stream, nx.to_scipy_sparse_array),
    "array": lambda graph, stream: write_matrix(graph, stream, nx.to_numpy_array),
    "graphml": nx.write_graphml_xml,
    "gexf": nx.write_gexf,
    "gml": nx.write_gml,
    "pajek": nx.write_pajek,
    "matrix": as_text(lambda graph: nx.to_pandas_adjacency(graph).to_csv()),
    "bare": lambda graph, stream: np.savetxt(stream, nx.to_numpy_array(graph)),
    "adjlist": nx.write_adjlist,
    "metis": as_text(metis_text),
    "sif": as_text(sif_text),
    "node-link": as_text(lambda graph: json.dumps(nx.node_link_data(graph, edges="edges"))),
    "cytoscape": as_text(lambda graph: json.dumps(nx.cytoscape_data(graph))),
    "adjacency": as_text(lambda graph: json.dumps(nx.adjacency_data(graph))),
    "dot": as_text(dot_text),
    "dl": as_text(dl_text),
    "xlsx": lambda graph, stream: write_sheet(nx.to_pandas_edgelist(graph), stream, False),
    "xlsx matrix": lambda graph, stream: write_sheet(nx.to_pandas_adjacency(graph), stream, True),
}


def written(graph, format):
    stream = io.BytesIO()
    WRITERS[format](graph, stream)
    return stream.getvalue()


def mutated(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        start = rng.randrange(len(data) + 1) if rng.random() < 0.7 else rng.randrange(60)
        piece = rng.choice(
            [b"", rng.randbytes(1), b"9" * rng.choice([3, 30]), data[rng.randrange(len(data) + 1) :][:20]]
            + [bytes([rng.choice(b"\n\n\"'#%*,; \t[]{}<>&-.0e")])] * 4
        )
        data[start : start + rng.choice([0, 1, 1, 10, 10**6])] = piece
    return bytes(data)


@pytest.mark.filterwarnings("error::im_gym.ImGymWarning", "ignore:.*networkx lists an undirected edge")
@pytest.mark.parametrize("format", WRITERS)
def test_round_trip(arcs, format):
    for seed in range(6 if "xlsx" in format else 20):
        original = random_graph(seed, format)
        graph = load_graph(io.BytesIO(written(original, format)))
        expected = nx.get_edge_attributes(original.to_directed(), "weight")
        assert (set(graph.labels), set(arcs(graph))) == (set(original), set(expected)), seed
        # A workbook keeps 16 digits.
        assert format in UNWEIGHTED or arcs(graph) == pytest.approx(expected, rel=1e-15, abs=0), seed


@pytest.mark.filterwarnings("ignore::im_gym.ImGymWarning")
@pytest.mark.parametrize("format", WRITERS)
def test_mutations_give_a_graph_or_our_error(format):
    rng = random.Random(format)
    outcomes = set()
    for seed in range(3):
        data = written(random_graph(seed, format), format)
        for _ in range(30):
            damaged = mutated(data if seed else gzip.compress(data, mtime=0), rng)
            try:
                outcomes.add(type(load_graph(io.BytesIO(damaged), limits=Limits(nodes=10_000))))
            except InputError:
                outcomes.add(InputError)
    assert InputError in outcomes and (Graph in outcomes or "xlsx" in format)


@pytest.mark.parametrize("span", [50, 10**6, 10**17])
def test_numeric_lists_agree_with_numpy(arcs, span):
    edges = np.random.default_rng(span).integers(0, span, (3000, 2))
    stream = io.BytesIO()
    np.savetxt(stream, edges, "%d")
    graph = load_graph(io.BytesIO(stream.getvalue()))
    assert graph.labels == tuple(np.unique(edges).tolist())
    assert set(arcs(graph)) == {(u, v) for u, v in edges.tolist() if u != v}
