import importlib
import sys

import gymnasium as gym
import matplotlib
import networkx as nx
import numpy as np
import pytest
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from im_gym import Diffusion, Graph, ImGymError, activation_chances, generators, load_graph
from im_gym.drawing import draw_cascade_frame, draw_frame, layout, save_picture
from im_gym.problem import Problem

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def test_picture_shows_the_true_chances_and_spreads(tmp_path, monkeypatch):
    figures = []
    save = Figure.savefig
    monkeypatch.setattr(
        Figure, "savefig", lambda self, *args, **kw: (figures.append(self), save(self, *args, **kw))
    )
    graph = Graph(5, [0, 1, 3], [1, 2, 4], [0.5, 0.5, 1], labels="abcde")
    save_picture(tmp_path / "picture.png", graph, ["d", "a"], "ic", 20_000, 0, 1)
    network, _, curve = figures[0].axes
    (dots,) = (drawn for drawn in network.collections if drawn.get_array() is not None)
    assert dots.get_array().tolist() == pytest.approx([1, 0.5, 0.25, 1, 1], abs=0.02)
    assert curve.lines[0].get_ydata().tolist() == pytest.approx([0, 2, 3.75], abs=0.03)
    places = {text.get_text(): tuple(text.xy) for text in network.texts}
    assert (places["1"], places["2"]) == (places["d"], places["a"])


@pytest.mark.parametrize(
    "graph",
    [
        Graph(1, [], []),
        Graph(300, [], []),
        Graph(300, range(299), range(1, 300), 0),
        Graph(3, [0, 1], [1, 2], labels=["$a^$", "李", "\x1b[0m\udc80" * 30]),
        load_graph(nx.complete_graph(45)),
    ],
    ids=["one node", "no arcs", "p = 0", "awkward labels", "dense"],
)
def test_every_graph_gives_a_frame_of_one_size(graph):
    with matplotlib.rc_context({"text.usetex": True, "figure.dpi": 33}):
        empty, seeded = (draw_frame(graph, seeds, "lt", 1) for seeds in ([], [0]))
    assert empty.shape == seeded.shape == (512, 960, 3)
    assert seeded.dtype == np.uint8
    red = [np.all(frame[:, :500] == (0xD1, 0x36, 0x1F), axis=2).any() for frame in (empty, seeded)]
    assert red == [False, True]


def test_a_small_graph_keeps_its_places_and_no_node_hides_another():
    graph = load_graph(nx.disjoint_union_all([nx.karate_club_graph(), nx.star_graph(9), nx.empty_graph(5)]))
    one, other = (layout.lay_out(graph, [seed], np.zeros(graph.num_nodes)) for seed in (0, 7))
    assert np.array_equal(one.places, other.places)
    assert pdist(one.places).min() > 0.02
    assert np.abs(one.places).max() <= 1


@pytest.mark.parametrize("seed", range(3))
def test_the_part_of_a_large_graph_is_real_arcs_out_of_the_seeds(seed):
    graph = generators.HeavyTailed(2000)(seed)
    seeds = list(range(10 * seed + 5))
    part = layout.lay_out(graph, seeds, activation_chances(graph, seeds, runs=200))
    truth = graph.to_networkx()
    shown = nx.DiGraph(part.nodes[part.arcs].tolist())
    shown.add_nodes_from(part.nodes.tolist())
    assert len(shown) == len(part.nodes) == layout.SAMPLE_NODES
    assert nx.is_branching(shown)
    assert sorted(node for node, arcs_in in shown.in_degree if arcs_in == 0) == seeds
    weights = [truth.edges[arc]["weight"] for arc in map(tuple, part.nodes[part.arcs])]
    assert part.probabilities == pytest.approx(weights, rel=1e-4)


def test_no_path_leads_through_an_immune_node():
    chain = Graph(300, range(299), range(1, 300))
    assert layout.lay_out(chain, [0], np.zeros(300), immune=[3]).nodes.tolist() == [0, 1, 2]


def test_of_too_many_arcs_those_of_the_likeliest_nodes_are_followed(monkeypatch):
    monkeypatch.setattr(layout, "ARCS_PER_HOP", 2)
    graph = Graph(300, [0, 0, 1, 1, 2, 2], [1, 2, 3, 4, 5, 6])
    assert set(layout.lay_out(graph, [0], np.eye(300)[2]).nodes.tolist()) == {0, 1, 2, 5, 6}


def test_record_video_writes_a_frame_per_step(tmp_path):
    from moviepy import VideoFileClip

    env = gym.make("InfluenceMax-v0", graph="karate", budget=2, render_mode="rgb_array")
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorded:
        recorded.reset(seed=0)
        recorded.step(0)
        recorded.step(33)
        last = recorded.render()
    with VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        frames = list(clip.iter_frames())
    differences = [np.abs(frame.astype(int) - last).mean() for frame in frames]
    assert len(frames) >= 3
    assert differences[2] < min(differences[:2])


def test_without_matplotlib_the_error_names_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    monkeypatch.delitem(sys.modules, "im_gym.drawing")
    with pytest.raises(ImGymError, match="pip install matplotlib"):
        importlib.import_module("im_gym.drawing")


@pytest.fixture
def drawn(tmp_path, monkeypatch):
    """Gives the figure behind a picture, without rendering it."""
    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda self, path, **_: (figures.append(self), path.touch()))

    def draw(graph, seeds, model="ic", **conditions):
        save_picture(tmp_path / "picture.png", graph, seeds, model, 50, 0, 1, **conditions)
        return figures[-1]

    return draw


def arrowheads(figure):
    found = [each for each in figure.axes[0].collections if isinstance(each, PolyCollection)]
    return [path.vertices[:3] for each in found for path in each.get_paths()]


def test_each_arc_of_a_directed_graph_points_at_its_target(drawn):
    arcs = [0, 1, 2, 2], [1, 2, 1, 3]
    graph = Graph(4, *arcs)
    places = layout.lay_out(graph, [], np.zeros(4)).places
    pointing = set()
    for tip, *back in arrowheads(drawn(graph, [0])):
        target = np.linalg.norm(places - tip, axis=1).argmin()
        way = tip - np.mean(back, axis=0)
        ways = places[target] - places
        pointing.add(((ways @ way / np.maximum(np.linalg.norm(ways, axis=1), 1e-9)).argmax(), target))
    assert pointing == set(zip(*arcs, strict=True))
    assert not arrowheads(drawn(Graph(4, *arcs, undirected=True), [0]))
    assert len(arrowheads(drawn(Graph(300, [0] * 299, range(1, 300)), [0]))) == 299


class OneHop(Diffusion):
    title = "word of $mouth^$"

    def simulate(self, graph, seeds, rng):
        return [*seeds, *graph.targets[np.isin(graph.sources, seeds)]]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ("lt", ["linear threshold", "Probabilities: 0.25", "50 cascades"]),
        ("threshold", ["needs 50%", "play no part", "exact"]),
        (OneHop(), ["word of $mouth^$", "Probabilities: 0.25"]),
    ],
)
def test_the_caption_says_what_is_assumed(drawn, model, words):
    (caption,) = drawn(Graph(3, [0, 1], [1, 2], 0.25), [0], model).texts
    assert [word for word in words if word not in caption.get_text()] == []
    assert not caption.get_parse_math()


def test_side_conditions_and_names_show(drawn):
    graph = Graph(5, [0, 2], [1, 3], 1, labels="abcde", names=["Ann", "Bo", "Cy", "李", "Ed"])
    conditions = {
        "given": ["a"],
        "exclude": ["e"],
        "values": [1, 2, 4, 8, 0],
        "costs": [7] * 5,
        "max_cost": 9,
    }
    figure = drawn(graph, ["c"], **conditions)
    network, _, curve = figure.axes
    assert curve.lines[0].get_xydata().tolist() == [[0, 3], [7, 15]]
    places = {text.get_text(): list(text.xy) for text in network.texts}
    assert places.keys() == {"1", "Ann", "Bo", "Cy", "d", "Ed"}
    dots, *marks = (each for each in network.collections if isinstance(each, PathCollection))
    assert [each.get_offsets().tolist() for each in marks] == [[places[name]] for name in ("Cy", "Ann", "Ed")]
    assert dots.get_sizes()[3] > dots.get_sizes()[1] > dots.get_sizes()[4]
    assert {"given", "excluded", "value 8"} <= {text.get_text() for text in figure.legends[0].texts}


def test_the_curve_of_a_utility_does_not_claim_to_count_nodes(drawn):
    figure = drawn(load_graph("karate"), [0], utility=lambda graph, chances: chances.mean())
    assert figure.axes[-1].get_ylabel() == "utility"


@pytest.mark.parametrize("size", [8, 300])
def test_a_cascade_frame_shows_the_old_and_the_new(size):
    problem = Problem.of(Graph(size, [0] * (size - 1), range(1, size)), 2)
    nodes = np.arange(size)

    def area(active, newly):
        frame = draw_cascade_frame(
            problem, [0], nodes < active, (nodes < active) & (nodes >= newly), [0, active]
        )
        assert frame.shape == (512, 960, 3)
        colours = (0x22, 0x5E, 0xA8), (0xFD, 0xAE, 0x27)
        return [np.all(frame[:460, :480] == colour, axis=2).sum() for colour in colours]

    (no_old, first) = area(4, 0)
    (old, new) = area(size, 4)
    assert no_old == 0 < first < new
    assert old == pytest.approx(first, rel=0.35)


def test_a_large_graph_stays_still_while_a_cascade_grows(monkeypatch):
    monkeypatch.setattr(layout, "FIXED_NODES", 300)
    graph = load_graph(nx.grid_2d_graph(30, 20))
    nodes = np.arange(600)
    early, late = (layout.lay_out_fixed(graph, [599], nodes < count) for count in (0, 200))
    assert np.array_equal(early.places, late.places[np.isin(late.nodes, early.nodes)])
    assert {599, *range(200)} <= set(late.nodes.tolist())
    among_active = {(u, v) for u, v in zip(graph.sources, graph.targets, strict=True) if max(u, v) < 200}
    assert set(map(tuple, late.nodes[late.arcs])) == among_active
    assert pdist(late.places).min() > 0.03
    assert np.linalg.norm(np.diff(late.places[late.arcs], axis=1), axis=2).mean() < 0.15  # at random, 0.9


def test_the_names_of_close_seeds_do_not_cover_each_other(drawn):
    graph = load_graph(nx.relabel_nodes(nx.grid_2d_graph(10, 10), "Household {}".format))
    figure = drawn(graph, [f"Household {(4, 4)}", f"Household {(4, 5)}", f"Household {(5, 4)}"])
    figure.draw_without_rendering()
    boxes = [text.get_window_extent() for text in figure.axes[0].texts if len(text.get_text()) > 1]
    assert [box.count_overlaps(boxes) for box in boxes] == [1, 1, 1]
