"""What a weights file says about its run: the command that repeats it, and digests of its inputs."""

from __future__ import annotations

import csv
import io
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from hashlib import blake2b
from pathlib import PurePath
from typing import Any

import numpy as np

from im_gym.diffusion import MODELS, Diffusion, model_settings, resolve
from im_gym.diffusion.threshold import Threshold
from im_gym.graph import Graph
from im_gym.readers.loading import Limits

# Switches that have a flag for each side. Any other is a flag that is there or not.
_SWITCHES = {"directed": ("--undirected", "--directed"), "header": ("--no-header", "--header")}


def graphs_digest(graphs: Iterable[Graph], attributes: Sequence[str] = ()) -> str:
    digest = blake2b(digest_size=16)
    for graph in graphs:
        digest.update(graph.fingerprint.encode())
        for name in attributes:
            digest.update(repr(np.asarray(graph.node_attributes.get(name)).tolist()).encode())
    return digest.hexdigest()


def model_record(diffusion: Diffusion) -> str:
    """A built-in model's name, or else the name and the settings that the object shows."""
    has_defaults = diffusion.name in MODELS and not any(model_settings(diffusion.name).values())
    if has_defaults and _settings(diffusion) == _settings(resolve(diffusion.name)):
        return diffusion.name
    return f"{diffusion.name}({', '.join(_settings(diffusion))})"


def _settings(diffusion: Diffusion) -> list[str]:
    shown = []
    for name, value in sorted(vars(diffusion).items()):
        if name.startswith("_") or name in ("name", "title"):
            continue
        if isinstance(value, bool | int | float | str):
            shown.append(f"{name}={value!r}")
        elif isinstance(value, list | tuple | dict) or hasattr(value, "tolist"):
            text = repr(value.tolist() if hasattr(value, "tolist") else value)
            shown.append(f"{name}=#{blake2b(text.encode(), digest_size=8).hexdigest()}")
    return shown


def model_flags(model: str | Diffusion | None) -> dict[str, Any]:
    """The flags that give this model."""
    if not isinstance(model, Diffusion):
        return {"model": model}
    record = model_record(model)
    if record in MODELS:
        return {"model": record}
    if type(model) is Threshold:
        # On the command line, 1 is one neighbour and 1.0 is all of them.
        for setting, kind in ((model.count, int), (model.fraction, float)):
            if isinstance(setting, int | float | str):
                return {
                    "model": model.name,
                    "threshold": setting if isinstance(setting, str) else kind(setting),
                }
    return {"model": f"<{record}>"}


def command_line(
    name: str, out: PurePath, flags: Mapping[str, Any], reading: Mapping[str, Any], options: Mapping[str, Any]
) -> str:
    """The command that repeats a run. An object that no command can name stands in angle brackets.

    :param flags: A list stands for a repeated flag.
    :param reading: Keywords of ``load_graph``. Each has the flag of its name.
    """
    words = ["im-gym", "train", _shown(name), "--out", out.name]
    for flag, given in flags.items():
        for value in given if isinstance(given, list) else [] if given is None else [given]:
            words += [f"--{flag}", _shown(value)]
    for keyword, value in reading.items():
        words += _reading_words(keyword, value)
    for option, value in options.items():
        words += ["--option", f"{option}={str(value).lower() if isinstance(value, bool) else value}"]
    return shlex.join(words)


def _reading_words(keyword: str, value: Any) -> list[str]:
    flag = f"--{keyword.replace('_', '-')}"
    if value is None:
        return []
    if isinstance(value, bool):
        return [_SWITCHES[keyword][value]] if keyword in _SWITCHES else [flag] * value
    if isinstance(value, Limits):
        changed = sorted(asdict(value).items() - asdict(Limits()).items())
        return [word for name, limit in changed for word in ("--limit", f"{name}={limit}")]
    if keyword == "columns" and not isinstance(value, str):
        csv.writer(row := io.StringIO(), lineterminator="").writerow(value)
        return [flag, row.getvalue()]
    return [flag, value if isinstance(value, str) and not os.path.isfile(value) else _shown(value)]


def _shown(value: Any) -> str:
    """Folders outside the working directory are left out, as weights get shared."""
    if isinstance(value, int | float):
        return str(value)
    if not isinstance(value, str | os.PathLike):
        return "<graphs>" if isinstance(value, tuple) else f"<{type(value).__name__}>"
    text = os.fsdecode(value)
    path = PurePath(text)
    return path.name if path.is_absolute() or text.startswith(("~", "..")) else text
