"""The examples in docstrings run, and the check on docstrings finds what it is there to find."""

import doctest
import importlib
import runpy
from pathlib import Path

import pytest

import agents
import im_gym

ROOT = Path(__file__).parents[1]
WITH_EXAMPLES = [
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
    for package in ("im_gym", "agents")
    for path in sorted((ROOT / package).rglob("*.py"))
    if ">>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("module", WITH_EXAMPLES)
def test_examples_give_what_they_show(module, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(agents.registry, "_registered", {})
    result = doctest.testmod(
        importlib.import_module(module),
        extraglobs={"im_gym": im_gym, "agents": agents},
        optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE,
    )
    assert result.attempted
    assert not result.failed


@pytest.mark.parametrize(
    ("docstring", "faults"),
    [
        ("Text.\n\n:param graph: A graph.\n:return: A number.", []),
        (None, ["has no docstring"]),
        ("Text.\n\n:param graph:\n:return: A number.", ["does not document graph"]),
        ("Text.\n\n:param graph: A graph.", ["does not document its result"]),
        (":param graph: A graph.\n:param k: Gone.\n:return: It.", ["documents k, which it does not take"]),
    ],
)
def test_the_check_finds_gaps(docstring, faults):
    def count(graph) -> int: ...

    count.__doc__ = docstring
    faults_of = runpy.run_path(str(ROOT / ".ci" / "check_docstrings.py"))["faults_of"]
    assert [fault for _, fault in faults_of(count)] == faults
