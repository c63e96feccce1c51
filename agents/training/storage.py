"""The two stored formats, weights and training checkpoints: safetensors files with one JSON header."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, NamedTuple

from safetensors import SafetensorError, safe_open
from safetensors.torch import save
from torch import Tensor

from im_gym._utils.files import write_atomically
from im_gym.errors import InputError, MissingFileError

VERSIONS = {"weights": 1, "checkpoint": 1}


class Stored(NamedTuple):
    header: dict[str, Any]
    tensors: dict[str, Tensor]


def checkpoint_path(weights: Path) -> Path:
    return weights.with_name(f"{weights.name}.checkpoint")


def write(
    path: str | os.PathLike[str], form: str, header: dict[str, Any], tensors: dict[str, Tensor]
) -> None:
    text = json.dumps(header | {"format": form, "version": VERSIONS[form]}, sort_keys=True)
    plain = {name: tensor.detach().cpu().contiguous().clone() for name, tensor in tensors.items()}
    write_atomically(path, save(plain, {"im_gym": text}))


def read(path: str | os.PathLike[str], form: str) -> Stored:
    """Nothing is unpickled. A truncated, foreign or newer file raises ``InputError``."""
    if not os.path.isfile(path):
        raise MissingFileError(
            f"There is no {form} file {path}. Check the path, or make one with `im-gym train`."
        )
    try:
        with safe_open(path, "pt") as file:
            header = json.loads(file.metadata()["im_gym"])
            found = header["format"]
            version = int(header["version"])
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except (SafetensorError, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is cut short, or is no im-gym {form} file. Use a file that `im-gym train` wrote."
        ) from error
    if found != form:
        raise InputError(f"{path} is a file of the kind {found!r}. Give the {form} file instead.")
    if version > VERSIONS[form]:
        raise InputError(f"{path} has the newer {form} format {version}. Upgrade im-gym to read it.")
    return Stored(header, tensors)
