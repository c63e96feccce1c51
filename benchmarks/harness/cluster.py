"""The executor for a dask.distributed cluster. Each thread of a dask worker drives one worker process."""

from __future__ import annotations

import contextlib
import json
import os
import platform
import sys
import threading
import uuid
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from typing import Any, Literal

from benchmarks.cells import CRASHED, Json, failure
from benchmarks.harness.process import ROOT, WorkerProcess
from im_gym import ImGymError, InputError

CONNECT_SECONDS = 30

_processes: dict[int, WorkerProcess] = {}  # on a dask worker, by thread


class ClusterExecutor:
    """If a dask worker dies, the scheduler gives its job to another."""

    def __init__(self, address: str, setting: Json, say: Callable[[str], None]) -> None:
        try:
            from distributed import Client
        except ImportError as error:
            raise InputError(
                '--scheduler needs dask. In the checkout, run: pip install -e ".[cluster]"'
            ) from error
        try:
            self._client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError, TypeError) as error:
            raise InputError(
                f"No scheduler at the address {address}: {error}. Give the one that `dask scheduler` prints."
            ) from error
        # A new run gets new processes, which import the user's agent as it is now.
        self._setting = setting | {"run": uuid.uuid4().hex}
        self._positions: dict[Any, int] = {}
        self._places: dict[str, tuple[str, list[int]]] = {}
        self.crowded_hosts: set[str] = set()
        if not self._client.nthreads():
            say(f"Waiting for a worker to join {address}.")
            self._client.wait_for_workers(1)
        try:
            self._note_crowded_hosts(on_error="raise")
        except OSError as error:
            self._client.close()
            raise ImGymError(f"A dask worker does not answer: {error}. Restart it, and run again.") from error
        except ImportError as error:
            self._client.close()
            raise InputError(
                f"A worker cannot import the benchmarks: {error}. Install im-gym there, and keep the "
                f"checkout at {ROOT} or on its PYTHONPATH."
            ) from error

    def run(self, jobs: Sequence[Json]) -> Iterator[tuple[int, Json]]:
        from distributed import as_completed

        task = _remote(run_job)
        # The scheduler unpickles each job, and knows none of our classes, not even a named tuple.
        plain_jobs = json.loads(json.dumps(jobs))
        self._positions = {
            self._client.submit(task, job, self._setting, pure=False, priority=-position): position
            for position, job in enumerate(plain_jobs)
        }
        for future in as_completed(self._positions, loop=self._client.loop):
            outcome = _outcome_of(future)
            with contextlib.suppress(OSError):  # if the scheduler is gone, the next job tells
                self._note_crowded_hosts(on_error="ignore")
            yield self._positions.pop(future), outcome
            future.release()  # or the scheduler would compute it again if its worker died

    def close(self) -> None:
        with contextlib.suppress(Exception):  # the scheduler may be gone
            self._client.cancel(list(self._positions))
            self._client.run(_remote(end_run), self._setting, on_error="ignore")
        self._client.close()

    def _note_crowded_hosts(self, on_error: Literal["raise", "ignore"]) -> None:
        """Workers may join at any time, so this is called again after each job."""
        slots = self._client.nthreads()
        if joined := list(slots.keys() - self._places.keys()):
            self._places |= self._client.run(_remote(host_and_cores), workers=joined, on_error=on_error)
        threads: Counter[str] = Counter()
        cores: defaultdict[str, set[int]] = defaultdict(set)
        for address in slots.keys() & self._places.keys():
            host, allowed = self._places[address]
            threads[host] += slots[address] * self._setting["threads"]
            cores[host].update(allowed)
        self.crowded_hosts |= {host for host in threads if threads[host] > len(cores[host])}


def _outcome_of(future: Any) -> Json:
    """An error that a worker raised is that job's outcome. Only the scheduler's absence ends the run."""
    from distributed import KilledWorker

    try:
        error = future.exception() if future.status == "error" else None
        if error is None:
            return future.result()
    except (CancelledError, OSError) as lost:
        raise ImGymError("The connection to the scheduler was lost. Run again to resume.") from lost
    if isinstance(error, KilledWorker):
        return {"status": CRASHED, "error": "Every dask worker that took it died."}
    return failure(error, "A dask worker could not run it. ")


def _remote(function: Callable[..., Any]) -> Callable[..., Any]:
    """A closure travels by value, so the scheduler needs no checkout and workers find it by its path."""
    name = f"{function.__module__}:{function.__name__}"
    root = ROOT

    def im_gym_benchmark(*arguments: Any) -> Any:
        import pkgutil

        if root not in sys.path:
            sys.path.append(root)
        return pkgutil.resolve_name(name)(*arguments)

    return im_gym_benchmark


def run_job(job: Json, setting: Json) -> Json:
    thread = threading.get_ident()
    if thread in _processes and _processes[thread].setting != setting:
        _processes.pop(thread).close()
    return _processes.setdefault(thread, WorkerProcess(setting)).run(job)


def end_run(setting: Json) -> None:
    for process in list(_processes.values()):
        if process.setting == setting:
            process.close()


def host_and_cores() -> tuple[str, list[int]]:
    cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1)
    return platform.node(), list(cores)
