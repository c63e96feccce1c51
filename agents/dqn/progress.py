"""The progress bar of a training run."""

from __future__ import annotations

from typing import Self

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from stable_baselines3.common.callbacks import BaseCallback


class ProgressBar(BaseCallback):
    """Draws on standard error if that is a terminal. The ``with`` block restores the cursor after Ctrl-C."""

    def __init__(self, wanted: bool) -> None:
        super().__init__()
        console = Console(stderr=True)
        self._shown = wanted and console.is_terminal
        self._bar = Progress(*Progress.get_default_columns(), MofNCompleteColumn(), console=console)
        self._task = self._bar.add_task("Training")

    def __enter__(self) -> Self:
        if self._shown:
            self._bar.start()
        return self

    def __exit__(self, *exception: object) -> None:
        if self._shown:
            self._bar.stop()

    def _on_step(self) -> bool:
        if self._shown:
            self._bar.update(self._task, completed=self.num_timesteps, total=self.model._total_timesteps)
        return True
