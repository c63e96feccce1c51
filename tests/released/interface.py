"""Describes the public interface as plain data, so that a release's can be stored and compared with."""

import contextlib
import csv
import functools
import inspect
import io
import json
import pkgutil
import re
import runpy
import sys
from unittest import mock

import gymnasium as gym

import im_gym
from agents.cli import main
from agents.cli.app import commands

COMMANDS = (
    "solve karate -k 2 --agent imm --runs 50 --certify --out seeds.csv",
    "solve karate -k 2 --runs 0",
    "spread karate --seeds 0,33 --runs 50 --certify",
    "train s2v-dqn --graph karate --validation florentine --steps 5 --out trained.safetensors",
    "compare karate -k 2 --agent degree --agent imm --runs 50",
    "info karate",
    "agents",
)


def parameters_of(thing):
    """Each parameter's name, kind and default. A default that is no plain value counts only as present."""
    try:
        parameters = inspect.signature(thing).parameters.values()
    except (TypeError, ValueError):
        return []
    return [f"{each.name} {each.kind.name} {_default_text(each.default)}" for each in parameters]


def _default_text(value):
    if value is inspect.Parameter.empty:
        return "required"
    return repr(value) if isinstance(value, bool | int | float | str | tuple | None) else "optional"


def resolve(name):
    """What ``package:Class.member`` names. A field without a default stands for itself."""
    owner, _, member = name.rpartition(".")
    if ":" in owner and member in getattr(pkgutil.resolve_name(owner), "__dataclass_fields__", ()):
        return member
    if (
        owner.endswith("Env")
        and owner.startswith("im_gym:")
        and not hasattr(pkgutil.resolve_name(owner), member)
    ):
        getattr(_env_of(owner), member)  # an env's settings are read from an object
        return member
    return pkgutil.resolve_name(name)


@functools.cache
def _env_of(name):
    return pkgutil.resolve_name(name)(*[1] if "Vector" in name else [], graph="karate")


def command_flags():
    """Each flag of ``im-gym``, with its default."""
    flags = {}
    for name, command in commands.commands.items():
        for parameter in command.params:
            default = parameter.to_info_dict()["default"]
            plain = default if isinstance(default, int | float | str) and default is not False else None
            flags |= {f"{name} {flag}": plain for flag in [*parameter.opts, *parameter.secondary_opts]}
    return flags


def script_flags(script):
    with (
        mock.patch.object(sys, "argv", [script, "--help"]),
        mock.patch.object(sys, "path", sys.path.copy()),
        contextlib.redirect_stdout(io.StringIO()) as text,
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module(f"benchmarks.{script}", run_name="__main__")
    return sorted(set(re.findall(r"^  (--[\w-]+)", text.getvalue(), re.MULTILINE)))


def json_keys(command):
    """The keys that a command prints, nested ones as ``outer.inner``. It writes to the working directory."""
    with contextlib.redirect_stdout(io.StringIO()) as text:
        assert main([*command.split(), "--json"]) == 0
    keys = []
    for key, value in json.loads(text.getvalue()).items():
        keys += [key, *(f"{key}.{inner}" for inner in (value if isinstance(value, dict) else ()))]
    return keys


def columns_of(path):
    with open(path, newline="", encoding="utf-8-sig") as file:
        return next(csv.reader(file))


def env_layout():
    env = gym.make("InfluenceMax-v0", graph="karate", budget=2)
    env.reset(seed=0)
    spaces = im_gym.wrappers.BeliefObservation(env).observation_space
    return {
        "observation": [f"{key} {space.dtype} {space.shape}" for key, space in spaces.items()],
        "plain observation": list(env.observation_space),
        "info": list(env.step(0)[-1]),
        "env members": [
            name for name in ("graph", "seeds", "budget", "model") if hasattr(env.unwrapped, name)
        ],
        "graph members": [name for name in dir(env.unwrapped.graph) if not name.startswith("_")],
    }


def env_details():
    """The keys of each kind of env, with every option that adds some."""
    ones = [1.0] * 34
    options = {"graph": "karate", "budget": 2, "costs": ones, "max_cost": 2, "values": ones, "given": [5]}
    envs = {
        "conditions": gym.make("InfluenceMax-v0", **options),
        "adaptive": gym.make("AdaptiveInfluenceMax-v0", acceptance=ones, **options),
        "vector": im_gym.InfluenceMaxVectorEnv(2, **options),
    }
    details = {}
    for name, env in envs.items():
        observation, _ = env.reset(seed=0)
        info = env.step([0, 1] if name == "vector" else 0)[-1]
        details[name] = [f"{key} {part.dtype} {part.shape}" for key, part in observation.items()]
        details[name] += [f"info {key}" for key in info]
    return details
