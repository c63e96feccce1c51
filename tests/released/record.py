"""Stores a sample of each format, and the public interface, in a folder named after the release.

Run it once per release, with that release's checkout on PYTHONPATH and wiki-2 in IM_GYM_DATA:

    python tests/released/record.py [NAME]

The name is the version number, unless one is given.
"""

import contextlib
import inspect
import json
import os
import pickle
import pkgutil
import platform
import shutil
import sys
import tempfile
from pathlib import Path
from unittest import mock

import gymnasium as gym
import interface
from probe import seeds_of

import agents
import im_gym
from agents.registry import find
from agents.training.harness import Harness
from benchmarks.harness import runner, store

HERE = Path(__file__).resolve().parent
SAMPLES = HERE / (sys.argv[1] if len(sys.argv) > 1 else im_gym.__version__)
NAMED = {"graphs": ["karate"], "validation": ["florentine"], "budget": 3}
EARLY = {"learning_starts": 10, "batch_size": 4}
SMALL_PPO = {"width": 4, "layers": 2, "n_steps": 2, "batch_size": 16}
DDQN_AGENTS = ("touplegdd", "touplegdd-plus", "s2v-dqn", "piano", "gcomb", "network:OutWeight")
WEIGHTS = dict.fromkeys(DDQN_AGENTS, EARLY) | {"ppo-gnn": SMALL_PPO}
CHECKPOINTS = {
    "named": {"name": "s2v-dqn", "steps": 60, "options": EARLY | {"width": 4}, **NAMED},
    # PPO finishes its last rollout, so this run ends two whole ones after it is stopped.
    "ppo": {"name": "ppo-gnn", "steps": 112, "options": SMALL_PPO, **NAMED},
    "recipe": {"name": "touplegdd", "steps": 60, "options": EARLY | {"width": 4, "gate_width": 4}},
}
STAGED = {"name": "cascade-gnn", "steps": 6, "options": {"width": 4, "layers": 2, "rl_share": 0.3}, **NAMED}
CASCADE_GNN = {
    "features_extractor_class": agents.CascadeGNNExtractor,
    "features_extractor_kwargs": {"width": 4, "layers": 2},
}
WIKI_2_AGENTS = ("auto", "imm", "touplegdd", "cascade-gnn")
BENCHMARK = "--preset smoke --agents touplegdd degree --episodes 5 --runs 200 --jobs 1 --out benchmark"
PUBLIC = {
    "im_gym": [name for name in im_gym.__all__ if name not in ("generators", "wrappers")],
    "im_gym.generators": ["ErdosRenyi", "HeavyTailed", "Clustered", "Subgraphs"],
    "im_gym.wrappers": ["BeliefObservation", "GraphObservation"],
    "im_gym.datasets": ["DATASETS", "BUILT_IN", "is_at_hand", "load_dataset"],
    "agents": agents.__all__,
}


def record_weights():
    for name, options in WEIGHTS.items():
        path = SAMPLES / f"{name.partition(':')[0]}.safetensors"
        agents.train(name, path, steps=40, options=options, **NAMED)
        yield name, seeds_of(agents.make(name, weights=path))


def record_staged_run():
    """``cascade-gnn`` imitates first. Its run is stopped when that stage has left a checkpoint."""
    replace = os.replace

    def interrupted(source, target):
        replace(source, target)
        if Path(target).name == "staged.safetensors":
            raise KeyboardInterrupt

    with mock.patch.object(os, "replace", interrupted), contextlib.suppress(KeyboardInterrupt):
        agents.train(out="staged.safetensors", **STAGED)
    shutil.copy("staged.safetensors.checkpoint", SAMPLES)
    history = agents.train(out="staged.safetensors", resume=True, **STAGED).history
    weights = shutil.copy("staged.safetensors", SAMPLES / "cascade-gnn.safetensors")
    return {"arguments": STAGED, "history": history[:2]}, seeds_of(
        agents.make("cascade-gnn", weights=weights)
    )


def record_pickles():
    """A stored graph, and objects that users pickle for themselves."""
    graph = im_gym.Graph(
        3,
        [0, 1],
        [1, 2],
        [0.5, 0.25],
        labels=list("abc"),
        names=list("ABC"),
        node_attributes={"fee": [1, 2, 3]},
    )
    things = {
        "graph": graph,
        "rule": im_gym.load_graph("florentine"),
        "model": im_gym.Threshold(fraction=0.25),
        "estimate": im_gym.estimate_spread(graph, ["a"], runs=1000),
        "selection": agents.make("degree").solve(graph, 1),
        "generator": im_gym.generators.HeavyTailed((10, 20)),
    }
    graph.save(SAMPLES / "graph.imgraph")
    (SAMPLES / "objects.pkl").write_bytes(pickle.dumps(things))


def record_checkpoints():
    def interrupted(harness, *_):
        if harness.learner.step > 40:
            raise KeyboardInterrupt

    for sample, arguments in CHECKPOINTS.items():
        with (
            mock.patch.object(Harness, "show_progress", interrupted),
            contextlib.suppress(KeyboardInterrupt),
        ):
            agents.train(out=f"{sample}.safetensors", **arguments)
        shutil.copy(f"{sample}.safetensors.checkpoint", SAMPLES)
        history = agents.train(out=f"{sample}.safetensors", resume=True, **arguments).history
        yield sample, {"arguments": arguments, "history": [pair for pair in history if pair[0] <= 40]}


def record_zips():
    # A class from a script is pickled whole, with the path of its file.
    script = {"__name__": "__main__"}
    exec(compile((HERE / "network.py").read_text(), "network.py", "exec"), script)
    for sample, policy, keywords in (
        ("ddqn", agents.ToupleGDDPolicy, {"features_extractor_kwargs": {"width": 4, "gate_width": 4}}),
        ("ddqn-cascade", agents.GraphQPolicy, CASCADE_GNN),
        ("ddqn-script", agents.GraphQPolicy, {"features_extractor_class": script["OutWeight"]}),
    ):
        env = gym.make("InfluenceMax-v0", graph="florentine", budget=3)
        model = agents.DDQN(policy, env, policy_kwargs=keywords, n_steps=2, seed=0, **EARLY).learn(20)
        with mock.patch.multiple(platform, platform=platform.system, version=str):
            model.save(SAMPLES / f"{sample}.zip")
        yield sample, seeds_of(agents.ModelAgent(model))
    model.save_replay_buffer(SAMPLES / "replay.pkl")
    yield "replay", [[step.action, step.reward, step.discount] for step in model.replay_buffer.transitions]


def record_benchmark():
    assert runner.main(BENCHMARK.split()) == 0
    for path in Path("benchmark").rglob("*.json"):
        kind = json.loads(path.read_text())["format"]
        content = store._read(path, kind)
        for machine in content.get("machines") or [content["outcome"]["machine"]]:
            machine |= {"host": "sample", "system": platform.system()}
        store._write(path, kind, content)
    assert runner.main(["--report-only", "--out", "benchmark"]) == 0
    for derived in ("figures", "tables"):
        shutil.rmtree(Path("benchmark", derived))
    Path("benchmark", "report.html").unlink()
    shutil.make_archive(SAMPLES / "benchmark", "zip", "benchmark")


def public_names():
    for module, names in PUBLIC.items():
        for name in names:
            yield f"{module}:{name}"
            thing = pkgutil.resolve_name(f"{module}:{name}")
            for base in thing.__mro__ if inspect.isclass(thing) else ():
                if base.__module__.startswith(("im_gym", "agents")):
                    members = [*vars(base), *vars(base).get("__dataclass_fields__", ())]
                    yield from (f"{module}:{name}.{member}" for member in members if member[0] != "_")


def record_interface():
    return {
        "names": {name: interface.parameters_of(interface.resolve(name)) for name in public_names()},
        "agents": {name: interface.parameters_of(find(name)) for name in agents.available()},
        "data sets": [*im_gym.datasets.DATASETS, *im_gym.datasets.BUILT_IN],
        "env": interface.env_layout(),
        "env details": interface.env_details(),
        "flags": interface.command_flags(),
        "scripts": {script: interface.script_flags(script) for script in ("run_all", "quality", "speed")},
        "json": {command: interface.json_keys(command) for command in interface.COMMANDS},
        "columns": interface.columns_of("seeds.csv"),
    }


if __name__ == "__main__":
    SAMPLES.mkdir()
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        (SAMPLES / "interface.json").write_text(json.dumps(record_interface(), indent=1) + "\n")
        expected = {
            "python": sys.version_info[:2],
            "weights": dict(record_weights()),
            "checkpoints": dict(record_checkpoints()),
            "zips": dict(record_zips()),
            "wiki-2": {name: agents.make(name).select("wiki-2", 50) for name in WIKI_2_AGENTS},
        }
        expected["checkpoints"]["staged"], expected["weights"]["cascade-gnn"] = record_staged_run()
        record_pickles()
        lines = ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in expected.items())
        (SAMPLES / "expected.json").write_text(f"{{\n{lines}\n}}\n")
        record_benchmark()
