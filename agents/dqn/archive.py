"""The files that ``DDQN`` saves, and the envs that a saved model can go on in."""

from __future__ import annotations

import io
import json
import os
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.save_util import json_to_data
from stable_baselines3.common.vec_env import VecEnv

from agents.observing import FEEDBACK_KEYS
from im_gym.errors import InputError, MissingFileError
from im_gym.files import atomic_path

FORMAT_VERSION = 1


@contextmanager
def writing(path: Any, suffix: str) -> Iterator[Any]:
    """A file that replaces ``path`` once it is whole. An open file is used as it is."""
    if not isinstance(path, str | os.PathLike):
        yield path
        return
    with atomic_path(path if Path(path).suffix else f"{path}{suffix}") as scratch, scratch.open("wb") as file:
        yield file


def open_archive(path: Any, custom_objects: dict[str, Any] | None) -> tuple[Any, spaces.Space]:
    """The zip's full path, and the observation space of its model. Refuses a foreign or newer file."""
    if not isinstance(path, io.IOBase):
        path = next((name for name in (f"{path}", f"{path}.zip") if os.path.isfile(name)), path)
    try:
        with zipfile.ZipFile(path) as archive:
            data = json.loads(archive.read("data"))
        version = int(data["im_gym_format"])
    except FileNotFoundError as error:
        raise MissingFileError(f"There is no file {path}. Give the path that save was given.") from error
    except (OSError, zipfile.BadZipFile, KeyError, TypeError, ValueError) as error:
        raise InputError(
            f"{path} is cut short, or was not written by DDQN.save. A weights file goes to agents.make."
        ) from error
    if version > FORMAT_VERSION:
        raise InputError(f"{path} has the newer format {version}. Upgrade im-gym to load it.")
    space = json.dumps({"observation_space": data["observation_space"]})
    return path, json_to_data(space, custom_objects)["observation_space"]


def check_spaces(trained_on: spaces.Space, env: VecEnv) -> None:
    """The numbers of nodes and arcs may change, and feedback may be missing."""
    offered = getattr(env.observation_space, "spaces", {})
    for key, part in getattr(trained_on, "spaces", {}).items():
        if key not in offered and key not in FEEDBACK_KEYS:
            raise InputError(
                f"The model was trained with {key!r} in its observations, and this env lacks it. "
                "Make the env with the same options and wrappers."
            )
        if key in offered and offered[key].shape[1:] != part.shape[1:]:
            raise InputError(
                f"The model was trained with {key!r} of shape {part.shape}, and this env's is "
                f"{offered[key].shape}. Only the first size may differ."
            )
