"""The diffusion model of a cell, from the text of ``--model`` and ``--threshold``."""

from __future__ import annotations

import functools

from agents.cli.models import build_model, is_column_name
from benchmarks.cells import ModelSpec
from im_gym import Diffusion, Graph, ImGymError, InputError


def build(spec: ModelSpec, graph: Graph | None = None) -> Diffusion:
    """Without a graph, a column of thresholds gives way to a model of the same kind that fits any."""
    if not is_column_name(spec.threshold):
        return _for_any_graph(spec)
    return _for_any_graph(spec._replace(threshold="50%")) if graph is None else build_model(*spec, graph)


@functools.cache
def _for_any_graph(spec: ModelSpec) -> Diffusion:
    try:
        return build_model(*spec)
    except ImGymError:
        raise
    except Exception as error:
        fault = f"{type(error).__name__}: {error}"
        raise InputError(f"The model {spec.name!r} raised {fault}. Correct its code.") from error
