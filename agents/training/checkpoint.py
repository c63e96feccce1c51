"""What an unfinished run needs to go on: both networks, the optimizer, and the validation so far.

The replay buffer is not stored; a resumed run refills it.
"""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from torch import Tensor

from agents.dqn.algorithm import DDQN
from agents.dqn.validation import KeepBest
from agents.training import storage
from im_gym.errors import InputError

UNFIT = "The checkpoint does not fit this network. Start afresh with overwrite."


def joined(groups: Mapping[str, Mapping[str, Tensor]]) -> dict[str, Tensor]:
    return {f"{group}/{name}": value for group, members in groups.items() for name, value in members.items()}


def grouped(tensors: Mapping[str, Tensor]) -> dict[str, dict[str, Tensor]]:
    groups: dict[str, dict[str, Tensor]] = {}
    for key, value in tensors.items():
        group, _, name = key.partition("/")
        groups.setdefault(group, {})[name] = value
    return groups


def save_checkpoint(path: Path, run: dict[str, Any], learner: DDQN, validation: KeepBest) -> None:
    groups = {"policy": learner.policy.state_dict(), "best": validation.best_weights}
    groups |= {
        f"optimizer{index}": own for index, own in learner.policy.optimizer.state_dict()["state"].items()
    }
    progress = {"step": learner.num_timesteps, "updates": learner._n_updates, "history": validation.history}
    storage.write(
        path, "checkpoint", {"run": run, "best_updates": validation.best_updates, **progress}, joined(groups)
    )


def check_same_run(path: Path, stored: storage.Stored, run: dict[str, Any]) -> None:
    """Refuse the checkpoint of another run. Only the number of steps may differ."""
    before = stored.header.get("run", {})
    free = ("steps", "command", "extractor")  # the agent judges its extractor
    changed = [key for key in run | before if key not in free and before.get(key) != run.get(key)]
    if changed:
        raise InputError(
            f"{path} belongs to a run with other settings ({', '.join(changed)}). Resume with the first "
            f"command, `{before.get('command')}`, or start afresh with overwrite."
        )


def restore(stored: storage.Stored, learner: DDQN, validation: KeepBest) -> None:
    groups = grouped(stored.tensors)
    optimizer = learner.policy.optimizer
    try:
        learner.policy.load_state_dict(groups.pop("policy"))
        validation.best_weights = groups.pop("best", {})
        moments = {int(group.removeprefix("optimizer")): own for group, own in groups.items()}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
        validation.history = [(int(step), float(score)) for step, score in stored.header["history"]]
        learner.num_timesteps = int(stored.header["step"])
        learner._n_updates = int(stored.header["updates"])
        # The first release did not count these, so the run's own count stands in.
        validation.best_updates = int(stored.header.get("best_updates", learner._n_updates))
    except (KeyError, TypeError, ValueError, RuntimeError) as error:
        raise InputError(UNFIT) from error
    learner.learning_starts += learner.num_timesteps
