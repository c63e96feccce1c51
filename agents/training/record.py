"""What a weights file says about its run: the command that repeats it, and digests of its inputs."""

from __future__ import annotations

import csv
import inspect
import io
import os
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict
from hashlib import blake2b
from pathlib import PurePath
from typing import Any

import numpy as np
from gymnasium import spaces

from im_gym.diffusion import MODELS, Diffusion, model_settings, resolve
from im_gym.graph import Graph
from im_gym.readers.loading import Limits

# Switches that have a flag for each side. Any other is a flag that is there or not.
_SWITCHES = {
    "directed": ("--undirected", "--directed"),
    "header": ("--no-header", "--header"),
    "two_mode": ("--one-mode", "--two-mode"),
}


def graphs_digest(graphs: Iterable[Graph], attributes: Sequence[str] = ()) -> str:
    digest = blake2b(digest_size=16)
    for graph in graphs:
        digest.update(graph.fingerprint.encode())
        for name in attributes:
            digest.update(repr(np.asarray(graph.node_attributes.get(name)).tolist()).encode())
    return digest.hexdigest()


def arrays_digest(text: str, arrays: Mapping[str, Any]) -> str:
    digest = blake2b(text.encode(), digest_size=16)
    for array in arrays.values():
        digest.update(np.asarray(array.cpu() if hasattr(array, "cpu") else array).tobytes())
    return digest.hexdigest()


def class_identity(extractor: type) -> dict[str, str]:
    try:
        source = inspect.getsource(extractor)
    except (OSError, TypeError):  # typed at a prompt
        source = ""
    return {
        "name": extractor.__name__,
        "module": extractor.__module__.rpartition(".")[2],
        "source": source and blake2b(source.encode(), digest_size=8).hexdigest(),
    }


def observations_record(space: Any, node_features: Sequence[str]) -> dict[str, Any]:
    """What a network was shown, so that ``recorded_space`` can rebuild it without the env."""
    parts = {key: {"shape": list(part.shape), "dtype": str(part.dtype)} for key, part in space.items()}
    if "node_features" not in parts:
        return {"observation": parts}
    features = {"names": list(node_features), "width": space["node_features"].shape[1]}
    return {"observation": parts, "node_features": features}


def recorded_space(parts: Mapping[str, Any]) -> spaces.Dict:
    """It has the keys, shapes and types of the original, but not its bounds."""
    return spaces.Dict(
        {
            key: spaces.MultiBinary(part["shape"][0])
            if key.endswith("_mask") and len(part["shape"]) == 1
            else spaces.Box(0, 1, tuple(part["shape"]), np.dtype(part["dtype"]))  # type: ignore[arg-type]
            for key, part in parts.items()
        }
    )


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
    if type(model) is MODELS.get(model.name):
        settings = {name: getattr(model, name, None) for name in model_settings(model.name)}
        if all(isinstance(value, int | float | str | None) for value in settings.values()):
            # Both of these have the flag --threshold, on which 1 is one neighbour and 1.0 is all of them.
            count = settings.pop("count", None)
            fraction = settings.pop("fraction", None)
            fraction = float(fraction) if isinstance(fraction, int) else fraction
            return {"model": model.name, "threshold": fraction if count is None else count, **settings}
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
