"""Keeps the import paths of earlier releases alive.

A pickle, a Stable-Baselines3 zip and a stored ``EnvSpec`` name each class by the module that held it when
the file was written. Such a module is made here on demand, and looks its names up at their present homes.
"""

import pkgutil
import sys
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# From a module that is gone to the modules that now hold its names.
MOVED_MODULES: dict[str, tuple[str, ...]] = {
    "agents.adapters.wrapped_agents": ("agents.adapters",),
    "agents.dqn": (),
    "agents.dqn.algorithm": ("agents.rl.ddqn",),
    "agents.dqn.batch": ("agents.rl.batch",),
    "agents.dqn.errors": ("agents.rl.batch",),
    "agents.dqn.extractor": ("agents.rl.network",),
    "agents.dqn.heads": ("agents.rl.network",),
    "agents.dqn.policy": ("agents.rl.policies",),
    "agents.dqn.replay": ("agents.rl.replay",),
    "agents.dqn.segments": ("agents.rl.segments",),
    "agents.dqn.state": ("agents.rl.state",),
    "agents.dqn.validation": ("agents.rl.validation",),
    "agents.learned.plus": ("agents.learned.touplegdd_plus",),
    "agents.learned.touplegnn": ("agents.learned.touplegdd",),
    "agents.networks": (),
    "agents.networks.cascade_gnn": ("agents.rl.cascade_network", "agents.rl.policies"),
    "agents.networks.graphsage": ("agents.learned.gcomb",),
    "agents.networks.s2v": ("agents.learned.s2v", "agents.learned.piano"),
    "agents.networks.touplegnn": ("agents.learned.touplegdd",),
    "agents.training.loop": ("agents.training.harness",),
    "im_gym.certificate": ("im_gym.estimators.certificate",),
    "im_gym.env": ("im_gym.envs",),
    "im_gym.graph_space": ("im_gym.wrappers",),
    "im_gym.loading": ("im_gym.readers.loading",),
    "im_gym.node_data": ("im_gym.graph.node_data",),
    "im_gym.spread": ("im_gym.estimators.spread",),
}
# From the old name of a class in such a module to its present one.
RENAMED_CLASSES = {
    "GraphQNetwork": "ScoreNetwork",
    "PlusPolicy": "CorrectionPolicy",
}
# From a name that is gone, in a module that is not, to what a pickle may call in its place.
REPLACED_NAMES = {"im_gym.diffusion.names:_ModelName": "im_gym.diffusion.names:model_name"}


class MovedModules(MetaPathFinder, Loader):
    """The import hook that serves ``MOVED_MODULES``."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=True) if name in MOVED_MODULES else None

    def exec_module(self, module: ModuleType) -> None:
        def look_up(name: str) -> Any:
            name = RENAMED_CLASSES.get(name, name)
            # Tools that walk over all modules ask for dunder names, which must not import anything.
            for home in () if name.startswith("__") else MOVED_MODULES[module.__name__]:
                present = pkgutil.resolve_name(home)
                if hasattr(present, name):
                    return getattr(present, name)
            raise AttributeError(f"module {module.__name__!r} has no attribute {name!r}")

        vars(module)["__getattr__"] = look_up


def install() -> None:
    """Make the old paths importable."""
    # First, as the folder of a package that is gone may linger, with its caches, in a checkout.
    sys.meta_path.insert(0, MovedModules())
    for old, present in REPLACED_NAMES.items():
        module, _, name = old.partition(":")
        setattr(pkgutil.resolve_name(module), name, pkgutil.resolve_name(present))
