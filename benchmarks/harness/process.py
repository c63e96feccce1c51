"""A long-lived worker process that is replaced when a job crashes it or runs out of time."""

from __future__ import annotations

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

from benchmarks.cells import CRASHED, TIMED_OUT, Json, failure

ROOT = str(Path(__file__).resolve().parents[2])
LEAST_LOADING_SECONDS = 600
LOG_BYTES = 4000
THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS")


def worker_setting(threads: int, timeout: float) -> Json:
    """All that a ``WorkerProcess`` needs to behave as if it had been started here."""
    return {
        "threads": threads,
        "timeout": timeout,
        "folder": os.getcwd(),
        "data": os.environ.get("IM_GYM_DATA"),
    }


class WorkerProcess:
    """Runs one job at a time, and keeps torch imported and graphs loaded in between."""

    def __init__(self, setting: Json) -> None:
        self.setting = setting
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.Lock()
        self._closed = self._expired = False

    def run(self, job: Json) -> Json:
        """The job's outcome, whatever happens to the process."""
        try:
            process = self._running()
            limit = self.setting["timeout"]
        except OSError as error:
            return failure(error, "A worker process could not be started. ")
        assert process.stdin is not None
        with contextlib.suppress(OSError):  # a dead process is noticed when it does not answer
            print(json.dumps(job), file=process.stdin, flush=True)
        answer = self._answer(process, max(limit, LEAST_LOADING_SECONDS))
        if answer and "started" in answer:
            answer = self._answer(process, limit)
        if answer:
            return answer
        log = self._stop()
        if self._expired:
            return {"status": TIMED_OUT, "error": f"It took over {limit:g} s. Raise --timeout.", "log": log}
        return {"status": CRASHED, "error": f"Its process {_cause_of_death(process.returncode)}.", "log": log}

    def close(self) -> None:
        """May be called from another thread, to end the job in hand."""
        self._closed = True
        self._stop()

    def _running(self) -> subprocess.Popen[str]:
        if self._process is not None and (self._expired or self._process.poll() is not None):
            self._stop()
        with self._lock:
            if self._closed:
                raise RuntimeError("The worker process is closed.")
            if self._process is None:
                self._scratch = Path(tempfile.mkdtemp(prefix="im-gym-worker-"))
                try:
                    self._process = self._start()
                    self._expired = False
                except OSError:
                    shutil.rmtree(self._scratch, ignore_errors=True)
                    raise
            return self._process

    def _start(self) -> subprocess.Popen[str]:
        folder = self.setting["folder"]
        data = self.setting["data"]
        variables = ({"IM_GYM_DATA": data} if data else {}) | dict(os.environ)
        variables |= dict.fromkeys(THREAD_VARIABLES, str(self.setting["threads"]))
        variables["PYTHONPATH"] = os.pathsep.join(filter(None, [ROOT, os.environ.get("PYTHONPATH")]))
        variables |= {"PYTHONHASHSEED": "0", "TMPDIR": str(self._scratch)}
        with (self._scratch / "log").open("wb") as log:
            return subprocess.Popen(
                # -P: a folder named agents or benchmarks in the user's directory must not hide ours.
                [sys.executable, "-P", "-u", "-m", "benchmarks.harness.worker", self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                cwd=folder if os.path.isdir(folder) else None,
                env=variables,
                text=True,
                start_new_session=True,
            )

    def _answer(self, process: subprocess.Popen[str], seconds: float) -> Json | None:
        def expire() -> None:
            self._expired = True
            _kill(process)

        assert process.stdout is not None
        alarm = threading.Timer(min(seconds, threading.TIMEOUT_MAX), expire)
        alarm.daemon = True
        alarm.start()
        try:
            return json.loads(process.stdout.readline())
        except ValueError:
            return None
        finally:
            alarm.cancel()

    def _stop(self) -> str:
        """End the process and all that it started; return the last of what it printed."""
        with self._lock:
            process = self._process
            self._process = None
            if process is None:
                return ""
            _kill(process)
            with contextlib.suppress(OSError), process:
                pass  # closes the pipes and waits
            with (self._scratch / "log").open("rb") as log:
                log.seek(max(log.seek(0, os.SEEK_END) - LOG_BYTES, 0))
                tail = log.read().decode(errors="replace")
            shutil.rmtree(self._scratch, ignore_errors=True)
            return tail


def _kill(process: subprocess.Popen[str]) -> None:
    with contextlib.suppress(OSError):
        if sys.platform == "win32":
            process.kill()
        else:
            os.killpg(process.pid, signal.SIGKILL)


def _cause_of_death(code: int) -> str:
    if code >= 0:
        return f"ended with status {code}"
    hint = ", perhaps for want of memory" if -code == signal.SIGKILL else ""
    return f"died of signal {-code} ({signal.strsignal(-code)}){hint}"
