"""Runs each script of examples/ in this process, with shorter training."""

import ast
import re
import runpy
import shlex
import sys
from pathlib import Path

import pytest

import agents
import im_gym
from agents import cli, registry

ROOT = Path(__file__).parents[1]
RESULT = re.compile(r"seeds (.+), spread ([\d.]+)")
SHORT_STEPS = {
    "demo": 2,
    "sir_model": 5,
    "maskable_ppo": 128,
    "plug_in_gnn": 600,
    "plug_in_model": 1024,
    "vector_dqn": 1600,
}
# The others train too briefly here to promise more than a legal result.
SHARE_OF_GREEDY = {
    "graph_observations": 0.95,
    "plug_in_function": 0.95,
    "plug_in_model": 0.85,
    "plug_in_policy": 0.95,
    "vector_dqn": 0.85,
}


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())


def run(name):
    script = runpy.run_path(str(ROOT / "examples" / f"{name}.py"))
    script["main"](*[SHORT_STEPS[name]] if name in SHORT_STEPS else [])
    return script


@pytest.mark.parametrize(
    "name",
    sorted(
        {path.stem for path in ROOT.glob("examples/*.py")}
        - {"blocking_env", "demo", "fair_coverage", "sir_model"}
    ),
)
def test_example_and_the_commands_it_shows(name, capsys):
    script = run(name)
    seeds, spread = RESULT.search(capsys.readouterr().out).groups()
    assert len(set(ast.literal_eval(seeds))) == 3
    graph = "les-miserables" if name in ("plug_in_gnn", "vector_dqn") else "karate"
    greedy = im_gym.estimate_spread(graph, agents.make("imm").select(graph, 3)).mean
    assert max(SHARE_OF_GREEDY.get(name, 0) * greedy, 3) < float(spread) < 1.05 * greedy

    for command in re.findall(r"(?m)^im-gym (.+)", script["__doc__"]):
        words = [word.replace("examples/", f"{ROOT}/examples/") for word in shlex.split(command)]
        quick = ["--steps", "20", "--validation", "karate"] if words[0] == "train" else []
        assert cli.main(words + quick) == 0


def test_the_sir_example_and_its_command(capsys):
    pytest.importorskip("ndlib")
    script = run("sir_model")
    seeds, spread = RESULT.search(capsys.readouterr().out).groups()
    assert len(set(ast.literal_eval(seeds))) == 3 < float(spread) < 34
    (command,) = re.findall(r"(?m)^im-gym (.+)", script["__doc__"])
    assert cli.main(shlex.split(command.replace("examples/", f"{ROOT}/examples/"))) == 0
    assert re.search(r"model +SIR", capsys.readouterr().out)


def test_demo_reports_true_spreads(capsys):
    run("demo")
    printed = capsys.readouterr().out
    rows = re.findall(r"(?m)^(\S.*?) +([\d.]+) \+- [\d.]+  (.+)", printed)
    assert [name for name, _, _ in rows] == ["auto", "weighted-degree", "random"]
    for _, spread, seeds in rows:
        fresh = im_gym.estimate_spread("les-miserables", seeds.split(", "), seed=1)
        assert float(spread) == pytest.approx(fresh.mean, abs=5 * fresh.stderr)
    assert re.search(r"at least 9[5-9]% of the best possible", printed)
    assert Path("results/demo/seeds.png").stat().st_size
    shares = {name: float(share) for name, share in re.findall(r"(?m)^(\S.*?) +([\d.]+)%$", printed)}
    assert shares["PPO after 1,920 steps"] > max(shares["PPO, untrained"] + 10, 90)
