"""The ways in which a user names an agent."""

import sys
from pathlib import Path

import gymnasium as gym
import pytest

import agents
from agents import registry
from im_gym import Graph, InputError

GRAPH = Graph(4, [0, 1, 2], [1, 2, 3], labels="abcd")
PICK_LAST = "def pick(graph, budget):\n    return graph.labels[-budget:]\n"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", [folder for folder in sys.path if folder])
    yield
    for name in ("mine", "sibling", "this"):
        sys.modules.pop(name, None)


def function(graph, budget, skip=0):
    return graph.labels[skip : skip + budget]


def policy(observation, skip=0):
    return skip + observation["action_mask"][skip:].argmax()


def factory(skip=0):
    return Subclass(skip)


class Subclass(agents.Agent):
    def __init__(self, skip=0):
        self.skip = skip

    def choose(self, task):
        return range(self.skip, self.skip + task.budget)


class HasSelect:
    def __init__(self, skip=0):
        self.skip = skip

    def select(self, graph, budget):
        return function(graph, budget, self.skip)


@pytest.mark.parametrize("thing", [function, policy, factory, Subclass, HasSelect])
def test_every_kind_selects_plays_and_takes_options(thing):
    agents.register("mine", thing)
    assert "mine" in agents.available()
    assert agents.make("mine").select(GRAPH, 2) == ["a", "b"]
    env = gym.make("InfluenceMax-v0", graph=GRAPH, budget=2)
    assert agents.make("mine", skip=1).play(env)["seeds"] == (1, 2)
    with pytest.raises(InputError, match=r"'mine' has no option 'skips'\. Its options are skip"):
        agents.make("mine", skips=1)


def test_a_registered_instance_is_left_as_it_was():
    instance = Subclass(1)
    agents.register("mine", instance)
    assert (agents.make("mine").name, instance.name) == ("mine", "")
    with pytest.raises(InputError, match="It takes none"):
        agents.make("mine", skip=2)


@pytest.mark.parametrize("name", ["imm", "", "a:b", None])
def test_a_bad_name_is_refused(name):
    with pytest.raises(InputError):
        agents.register(name, function)


@pytest.mark.parametrize(
    ("thing", "message"),
    [
        (42, "of type int"),
        (sys, "of type module"),
        (lambda: None, "of type NoneType"),
        (agents.Agent, "Give it the method choose"),
        (lambda *, weights: None, "missing a required.*'weights'"),
    ],
)
def test_what_is_no_agent_is_refused_by_name(thing, message):
    agents.register("mine", thing)
    with pytest.raises(InputError, match=f"'mine'.*{message}"):
        agents.make("mine")


@pytest.mark.parametrize(
    ("file", "name"),
    [
        ("mine.py", "mine:pick"),
        ("mine.py", "mine.py:pick"),
        ("my code/mine.py", "my code/mine.py:pick"),
        ("this.py", "this:pick"),  # also a module of the standard library
    ],
)
def test_a_file_of_ones_own(file, name):
    Path(file).parent.mkdir(exist_ok=True)
    Path(file).with_name("sibling.py").write_text(PICK_LAST)
    Path(file).write_text(
        "def pick(graph, budget):\n    import sibling\n    return sibling.pick(graph, budget)\n"
    )
    before = sys.path.copy()
    assert agents.make(name).select(GRAPH, 1) == ["d"]
    assert sys.path[: len(before)] == before


@pytest.mark.parametrize(
    ("file", "code", "name", "message"),
    [
        ("mine.py", PICK_LAST, "mine:other", "no attribute 'other'"),
        ("mine.py", PICK_LAST, "yours:pick", "No module named 'yours'"),
        ("mine.py", PICK_LAST, "yours.py:pick", "no file yours.py"),
        ("mine.py", PICK_LAST, ":", "Write module:attribute"),
        ("mine.py", PICK_LAST, "mine.py", "module:attribute"),
        ("mine.py", "def pick(:", "mine:pick", "line 1"),
        ("agents.py", PICK_LAST, "agents:pick", "Rename"),
    ],
)
def test_a_file_that_does_not_load(file, code, name, message):
    Path(file).write_text(code)
    with pytest.raises(InputError, match=message):
        agents.make(name)


def test_entry_points(tmp_path):
    site = tmp_path / "site"
    (site / "mine-1.dist-info").mkdir(parents=True)
    (site / "mine.py").write_text(PICK_LAST)
    (site / "mine-1.dist-info/METADATA").write_text("Name: mine\nVersion: 1\n")
    (site / "mine-1.dist-info/entry_points.txt").write_text(
        "[im_gym.agents]\nlast = mine : pick [extra]\nbroken = gone:pick\ndegree = mine:pick\n"
    )
    sys.path.append(str(site))
    assert {"last", "broken"} <= agents.available().keys()
    assert "mine" not in sys.modules
    assert agents.make("last").select(GRAPH, 1) == ["d"]
    assert agents.make("degree").select(GRAPH, 1) == ["a"]
    with pytest.raises(InputError, match="Reinstall the plug-in that declares 'broken'"):
        agents.make("broken")
