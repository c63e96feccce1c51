"""A program written against any release keeps working: the interface may grow, and nothing else."""

import json
from pathlib import Path

import pytest

from agents.registry import find
from im_gym import datasets
from tests.released import interface

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(Path(__file__).parent.glob("*/interface.json"))
}
CHANGED_ON_PURPOSE = {"solve --agent": ("belief", "auto")}


@pytest.fixture(params=RELEASES)
def release(request):
    return RELEASES[request.param]


def breaks(released, present):
    """How calls that suit the ``released`` parameters could fail, or change, with the ``present`` ones."""
    old, new = ([text.split(" ", 2) for text in listed] for listed in (released, present))
    found = []
    for position, (name, kind, default) in enumerate(old):
        if kind.startswith("VAR_"):
            same = [each for each in new if each[1] == kind]
        elif kind == "KEYWORD_ONLY":
            same = [each for each in new if each[0] == name and "KEYWORD" in each[1]]
        else:
            same = [
                each
                for each in new[position : position + 1]
                if (kind == "POSITIONAL_ONLY" and "POSITIONAL_O" in each[1]) or each[:2] == [name, kind]
            ]
        if not same:
            found.append(f"{name} is gone, or has moved")
        elif default not in ("required", same[0][2]):
            found.append(f"the default of {name} was {default}, and is {same[0][2]}")
    known = {name for name, _, default in old if default == "required"}
    return found + [
        f"{name} is now required"
        for name, kind, default in new
        if default == "required" and name not in known and not kind.startswith("VAR_")
    ]


def with_raised_limits(released, present):
    """A default limit may rise, since every input that passed still does."""
    defaults = {name: default for name, _, default in map(str.split, present)}
    return [
        f"{name} {kind} {max(default, defaults.get(name, default), key=float)}"
        for name, kind, default in map(str.split, released)
    ]


@pytest.mark.parametrize(
    ("present", "fits"),
    [
        (lambda graph, budget=5, *, seed=0: None, True),
        (lambda graph=None, budget=5, costs=None, *, values=None, seed=0: None, True),
        (lambda graph, costs=None, budget=5, *, seed=0: None, False),
        (lambda graph, budget=6, *, seed=0: None, False),
        (lambda graph, *, budget=5, seed=0: None, False),
        (lambda graph, budget=5: None, False),
        (lambda graph, budget=5, *, seed=0, costs: None, False),
    ],
)
def test_only_additions_pass(present, fits):
    released = interface.parameters_of(lambda graph, budget=5, *, seed=0: None)
    assert (not breaks(released, interface.parameters_of(present))) == fits


@pytest.mark.parametrize(("part", "resolve"), [("names", interface.resolve), ("agents", find)])
def test_names_and_signatures(release, part, resolve):
    found = {}
    for name, parameters in release[part].items():
        try:
            present = interface.parameters_of(resolve(name))
            expected = with_raised_limits(parameters, present) if name == "im_gym:Limits" else parameters
            found[name] = breaks(expected, present)
        except AttributeError:
            found[name] = ["it is gone"]
    assert {name: faults for name, faults in found.items() if faults} == {}


def test_data_sets(release):
    assert set(release["data sets"]) <= {*datasets.DATASETS, *datasets.BUILT_IN}


def test_env(release):
    layout = interface.env_layout()
    assert layout["plain observation"] == release["env"]["plain observation"]
    for part, released in release["env"].items():
        assert set(released) <= set(layout[part]), part
    details = interface.env_details()
    for part, released in release.get("env details", {}).items():
        assert set(released) <= set(details[part]), part


def test_command_flags(release):
    flags = interface.command_flags()
    for flag, default in release["flags"].items():
        assert flags[flag] in CHANGED_ON_PURPOSE.get(flag, [default]), flag


@pytest.mark.parametrize("script", ["run_all", "quality", "speed"])
def test_script_flags(script):
    flags = set(interface.script_flags(script))
    for release in RELEASES.values():
        assert set(release["scripts"][script]) <= flags


@pytest.mark.parametrize("command", interface.COMMANDS)
def test_json_keys_and_csv_columns(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = set(interface.json_keys(command))
    for release in RELEASES.values():
        assert set(release["json"].get(command, ())) <= keys
        if "seeds.csv" in command:
            assert interface.columns_of("seeds.csv")[: len(release["columns"])] == release["columns"]
