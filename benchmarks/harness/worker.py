"""The program in a worker process. It reads one job per line; it answers with "started", then the outcome."""

import faulthandler
import json
import os
import queue
import shutil
import signal
import sys
import threading
import warnings
from collections.abc import Callable
from typing import TextIO

from benchmarks.cells import OK, Json, failure


def main(scratch: str) -> None:
    # The pipes move aside, so that an agent that prints or reads cannot disturb them.
    requests = os.fdopen(os.dup(0))
    answers = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    faulthandler.enable()
    jobs: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(requests, jobs, scratch), daemon=True).start()

    def answer(message: Json) -> None:
        print(json.dumps(message), file=answers, flush=True)

    while True:
        answer(_attempt(json.loads(jobs.get()), lambda: answer({"started": True})))


def _listen(requests: TextIO, jobs: queue.SimpleQueue[str], scratch: str) -> None:
    """The pipe closes when the parent ends, even if it was killed. Then the job in hand ends too."""
    for line in requests:
        jobs.put(line)
    shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32" and os.getpgrp() == os.getpid():
        os.killpg(0, signal.SIGKILL)
    os._exit(0)


def _attempt(job: Json, announce: Callable[[], None]) -> Json:
    from benchmarks.harness.jobs import prepare
    from benchmarks.machine import describe_machine
    from im_gym import ImGymError, ImGymWarning

    try:
        work = prepare(job)
        announce()
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", ImGymWarning)
            outcome = {"status": OK} | work()
        outcome["warnings"] = sorted({str(warning.message) for warning in caught})
    except (Exception, SystemExit) as error:
        outcome = failure(error)
        if isinstance(error, ImGymError):
            outcome |= {"error": str(error), "refused": True}
    return outcome | {"machine": describe_machine()}


if __name__ == "__main__":
    main(sys.argv[1])
