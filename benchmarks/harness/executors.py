"""The one interface through which jobs run, and its form for this machine."""

from __future__ import annotations

import platform
import queue
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from typing import Protocol

from benchmarks.cells import Json
from benchmarks.harness.process import WorkerProcess
from envs_ext.parallel import available_threads


class Executor(Protocol):
    crowded_hosts: set[str]
    """The hosts that run more threads of this run than they have cores."""

    def run(self, jobs: Sequence[Json]) -> Iterator[tuple[int, Json]]:
        """Start the jobs in order. Yield each one's position and outcome as soon as it ends."""

    def close(self) -> None:
        """Drop the jobs that are left, and end the worker processes."""


class LocalExecutor:
    def __init__(self, count: int, setting: Json) -> None:
        crowded = count * setting["threads"] > available_threads()
        self.crowded_hosts = {platform.node()} if crowded else set()
        self._threads = ThreadPoolExecutor(count)
        self._workers = [WorkerProcess(setting) for _ in range(count)]
        self._idle: queue.LifoQueue[WorkerProcess] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)

    def run(self, jobs: Sequence[Json]) -> Iterator[tuple[int, Json]]:
        positions = {self._threads.submit(self._run_one, job): position for position, job in enumerate(jobs)}
        for future in as_completed(positions):
            yield positions[future], future.result()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()

    def _run_one(self, job: Json) -> Json:
        worker = self._idle.get()
        try:
            return worker.run(job)
        finally:
            self._idle.put(worker)
