"""The experiments of run_all.py. To add one, add a module whose ``EXPERIMENT`` is an ``Experiment``."""

import importlib
import pkgutil

from benchmarks.experiments.base import Experiment


def _find_experiments() -> dict[str, Experiment]:
    modules = [
        importlib.import_module(f"{__name__}.{found.name}") for found in pkgutil.iter_modules(__path__)
    ]
    experiments = [module.EXPERIMENT for module in modules if hasattr(module, "EXPERIMENT")]
    return {experiment.name: experiment for experiment in sorted(experiments, key=lambda each: each.position)}


EXPERIMENTS = _find_experiments()
