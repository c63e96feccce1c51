"""Runs kernels on all cores, in chunks short enough for Ctrl-C to be heard.

Threads start and end within a call, so a later fork inherits none, and no OpenMP is needed.
"""

import os
import threading
from collections.abc import Callable
from time import perf_counter

CHUNK_SECONDS = 0.004
WORTH_A_THREAD_SECONDS = 0.001

Worker = Callable[[int, int], bool | None]
"""Does the items from a start up to a stop. Returns True to have no more chunks handed out."""


def available_threads() -> int:
    """The number of cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class _Chunks:
    """Hands out consecutive ranges, sized by how long the last one took."""

    def __init__(self, count: int, size: int, threads: int) -> None:
        self.count = count
        self.size = size
        self.threads = threads
        self.next = 0
        self.stopped = False
        self.seconds_left = 0.0
        self.lock = threading.Lock()

    def run_one(self, worker: Worker) -> bool:
        with self.lock:
            if self.stopped or self.next >= self.count:
                return False
            start = self.next
            stop = self.next = min(start + self.size, self.count)
        began = perf_counter()
        if worker(start, stop):
            self.stopped = True
        seconds_each = max(perf_counter() - began, 1e-9) / (stop - start)
        left = self.count - self.next
        self.seconds_left = seconds_each * left
        fair_share = -(-left // self.threads)
        self.size = max(1, min(8 * (stop - start), int(CHUNK_SECONDS / seconds_each), fair_share))
        return True


def run_in_chunks(count: int, make_worker: Callable[[], Worker], threads: int, first_size: int = 1) -> None:
    """Cover the items 0 to ``count``. Each thread makes one worker; short jobs start no thread.

    After an early stop, the items done are a prefix.
    """
    chunks = _Chunks(count, max(first_size, 1), threads)
    helpers: list[threading.Thread] = []
    errors: list[BaseException] = []

    def run_helper() -> None:
        try:
            worker = make_worker()
            while chunks.run_one(worker):
                pass
        except BaseException as error:
            errors.append(error)
            chunks.stopped = True

    try:
        own_worker = make_worker()
        while chunks.run_one(own_worker):
            wanted = min(threads - 1, count - chunks.next, int(chunks.seconds_left / WORTH_A_THREAD_SECONDS))
            while len(helpers) < wanted:
                helper = threading.Thread(target=run_helper, daemon=True)
                helper.start()
                helpers.append(helper)
    finally:
        chunks.stopped = True
        for helper in helpers:
            helper.join()
    if errors:
        raise errors[0]


def run_each(tasks: list[Callable[[threading.Event], None]]) -> None:
    """Run every task in a thread of its own. A task gives up when its event is set."""
    from concurrent.futures import ThreadPoolExecutor

    cancelled = threading.Event()
    if len(tasks) == 1:
        return tasks[0](cancelled)
    with ThreadPoolExecutor(len(tasks) - 1) as executor:
        try:
            futures = [executor.submit(task, cancelled) for task in tasks[1:]]
            tasks[0](cancelled)
            for future in futures:
                future.result()
        finally:
            cancelled.set()
