"""Builds an agent in a worker process, and finds out what the plan needs to know about it."""

from __future__ import annotations

import contextlib
import functools
import inspect
import os
import random
import sys
from importlib.metadata import entry_points
from typing import Any

import numpy as np

import agents
from agents.registry import ENTRY_POINT_GROUP, find, is_extractor
from benchmarks import dependencies, models, sources
from benchmarks.cells import Json, ModelSpec, Spec, digest
from im_gym import Diffusion, InputError
from im_gym.generators import ErdosRenyi
from im_gym.problem import Problem

# Read once, as the module was imported once: a later edit does not change what this process runs.
_module_digest = functools.cache(sources.file_digest)


def seed_global_generators(seed: int) -> None:
    """A user's agent may draw from these, and must not depend on which cells its worker ran before."""
    random.seed(seed)
    np.random.seed(seed % 2**32)
    if "torch" in sys.modules:
        sys.modules["torch"].manual_seed(seed % 2**63)


def make(spec: Spec) -> agents.Agent:
    find(spec.name)  # may import torch, which can be seeded only afterwards
    seed_global_generators(0)
    return agents.make(spec.name, **spec.options)


def solve_tiny_task(agent: agents.Agent, model: Diffusion | str, threads: int = 1) -> None:
    agent.solve(ErdosRenyi()(0), 2, model, 0, threads)


def plug_ins(agent: Spec, model: ModelSpec) -> dependencies.PlugIns:
    """The users' code among the agent, its options and the model, each as ``module:attribute``."""
    texts = [text for text in (agent.name, *agent.options.values()) if isinstance(text, str)]
    names = [*(_installed_agents().get(text, text) for text in texts), model.name]
    return tuple(name for name in names if ":" in name)


def fingerprint(spec: Spec, model: ModelSpec) -> str:
    """Of all about the agent and the model that is known before they run."""
    with dependencies.watching(plug_ins(Spec(""), model)):
        attributes = vars(models.build(model)).items()
    with dependencies.watching(plug_ins(spec, model)):
        agent = make(spec)
        origin = find(spec.name)
    modules = [
        inspect.getmodule(origin),
        sys.modules.get(spec.name.partition(":")[0]) if ":" in spec.name else None,
    ]
    code = [_module_digest(path) for module in modules if (path := getattr(module, "__file__", None))]
    paths = [value for value in spec.options.values() if isinstance(value, str) and os.path.isfile(value)]
    settings = {name: value for name, value in attributes if isinstance(value, int | float | str)}
    return digest([agent.fingerprint(), code, list(map(sources.file_digest, paths)), settings])


def describe(spec: Spec, model: ModelSpec) -> Json:
    found = {"fingerprint": fingerprint(spec, model), "learned": _is_learned(find(spec.name))}
    with dependencies.watching(plug_ins(spec, model)):
        unfit = _why_unfit(spec, models.build(model))
    return found | {"unfit": unfit, "code": sources.code_digest(), "build": sources.build_digest()}


def _why_unfit(spec: Spec, model: Diffusion) -> str:
    """Our agents say what they need. A plug-in may not, so it is tried."""
    agent = make(spec)
    try:
        agent.check_problem(Problem(ErdosRenyi()(0), model, 2))
    except InputError as error:
        return str(error)
    if not model.has_rr_sets and plug_ins(spec, ModelSpec("")):
        # Any other fault, or one that the usual model shows too, is for the cell to report.
        with contextlib.suppress(Exception):
            model.check(ErdosRenyi()(0))
            solve_tiny_task(agent, "ic")
            try:
                solve_tiny_task(agent, model)
            except InputError as error:
                return str(error)
    return ""


@functools.cache
def _installed_agents() -> dict[str, str]:
    return {point.name: point.value for point in entry_points(group=ENTRY_POINT_GROUP)}


def _is_learned(origin: Any) -> bool:
    """Whether the agent can be made with an untrained network. Asking must not import torch."""
    learned = sys.modules.get("agents.learned.agent")
    return is_extractor(origin) or bool(
        learned and inspect.isclass(origin) and issubclass(origin, learned.LearnedAgent)
    )
