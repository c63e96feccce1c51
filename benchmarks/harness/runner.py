"""One run from start to end: plan, run the cells that are not stored yet, report."""

from __future__ import annotations

import argparse
import contextlib
import functools
import importlib.util
import shlex
import signal
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import asdict
from datetime import UTC, datetime

from benchmarks.cells import OK, Json
from benchmarks.experiments import EXPERIMENTS
from benchmarks.harness import digests
from benchmarks.harness.arguments import parse
from benchmarks.harness.cluster import ClusterExecutor
from benchmarks.harness.dependencies import PACKAGE, present_digest
from benchmarks.harness.executors import Executor, LocalExecutor
from benchmarks.harness.plan import Plan
from benchmarks.harness.process import ROOT, worker_setting
from benchmarks.harness.store import Store
from benchmarks.harness.terminal import say, with_progress
from benchmarks.machine import describe_machine
from benchmarks.settings import Settings
from envs_ext.parallel import available_threads
from im_gym import ImGymError, InputError

MOST_DEFAULT_JOBS = 4  # each holds torch and a graph in memory
ALL_DONE = 0
CELLS_FAILED = 1
REFUSED = 2
INTERRUPTED = 130


def main(arguments: Sequence[str]) -> int:
    """Returns the exit status."""
    # A batch system ends a job with SIGTERM; clean up as for Ctrl-C.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        return _run(arguments)
    except ImGymError as error:
        say(f"Error: {error}")
        return REFUSED
    except KeyboardInterrupt:
        say("Interrupted. The finished cells are saved: run the same command again to resume.")
        return INTERRUPTED
    finally:
        signal.signal(signal.SIGTERM, previous)


def _run(arguments: Sequence[str]) -> int:
    settings, flags = parse(arguments)
    if not all(map(importlib.util.find_spec, ("matplotlib", "pandas"))):
        raise InputError('The report needs matplotlib and pandas. In the checkout: pip install -e ".[plot]"')
    store = Store(flags.out)
    kept = 0
    if not flags.report_only:
        with contextlib.closing(_executor(settings, flags)) as executor:
            plan = Plan(settings, executor)
            for note in plan.notes:
                say(note)
            previous = store.read_run() or {}
            run = _record(plan, arguments, previous)
            _keep_fuller_report(store, previous, run)
            _set_outdated_aside(plan, store, previous)
            store.write_run(run)
            kept = _run_cells(plan, store, executor, flags.retime)
    missing = _report(store)
    return CELLS_FAILED if missing or kept else ALL_DONE


def _executor(settings: Settings, flags: argparse.Namespace) -> Executor:
    setting = worker_setting(settings.threads, settings.timeout)
    if flags.scheduler:
        return ClusterExecutor(flags.scheduler, setting, say)
    fitting = max(available_threads() // settings.threads, 1)
    return LocalExecutor(flags.jobs or min(fitting, MOST_DEFAULT_JOBS), setting)


def _record(plan: Plan, arguments: Sequence[str], previous: Json) -> Json:
    """The content of run.json: enough to write the report from the stored cells alone."""
    settings = asdict(plan.settings)
    settings |= settings.pop("options")
    settings["agents"] += settings.pop("added_agents")
    return {
        "command": shlex.join(["python", "benchmarks/run_all.py", *arguments]),
        "started": datetime.now(UTC).isoformat(timespec="seconds"),
        "revision": _revision(),
        "code": digests.code_digest(),
        "machines": [describe_machine()],
        "settings": settings,
        "notes": plan.notes,
        "panels": [asdict(panel) for panel in plan.panels],
        "cells": {key: {"seed": cell.seed, "budgets": cell.budgets} for key, cell in plan.cells.items()},
        "files": previous.get("files", []),
    }


def _revision() -> str | None:
    with contextlib.suppress(OSError):
        command = ["git", "describe", "--always", "--dirty"]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout.strip() or None
    return None


def _set_outdated_aside(plan: Plan, store: Store, previous: Json) -> None:
    """A change to our code changes every key. One to what a plug-in uses shows only in its outcomes."""
    if previous and previous.get("code") != digests.code_digest():
        say("im-gym's code has changed since the last run here, so that run's cells are not reused.")
    digest_of = functools.cache(present_digest)
    changed = {}
    for key, cell in plan.cells.items():
        used = store.read_outcome(key).get("dependencies", {})
        if names := [name for name, stored in used.items() if digest_of(name) != stored]:
            store.set_aside(key)
            changed[cell.agent.label] = names[0].removeprefix(PACKAGE)
    for label, name in changed.items():
        say(f"{name} has changed, so {label} runs again.")


def _keep_fuller_report(store: Store, previous: Json, run: Json) -> None:
    """A report covers one run. So the last one moves aside if this run lacks some of its rows."""
    if previous.get("files") and (lacking := _rows_of(previous) - _rows_of(run)):
        folder = store.set_report_aside(previous)
        run["files"] = []
        experiments = ", ".join(sorted({experiment for experiment, *_ in lacking}))
        say(f"The last report has results that this run lacks, of {experiments}. It is kept in {folder}.")


def _rows_of(run: Json) -> set[tuple[str, ...]]:
    parts = ("experiment", "graph", "probabilities", "model", "rule")
    return {(*map(panel.get, parts), agent) for panel in run["panels"] for agent in panel["agents"]}


def _run_cells(plan: Plan, store: Store, executor: Executor, retime: bool) -> int:
    """Returns how many cells failed to be timed again, and kept their earlier result."""
    stored = {key: store.read_outcome(key) for key in plan.cells}
    good = {key for key, outcome in stored.items() if outcome["status"] == OK}
    finished = {key for key in good if not (retime and stored[key]["shared_cores"])}
    cells = [cell for key, cell in plan.cells.items() if key not in plan.broken and key not in finished]
    reused = len(plan.cells) - len(plan.broken) - len(cells)
    say(f"Graphs: {'; '.join(dict.fromkeys(panel.graph for panel in plan.panels))}.")
    say(f"{len(plan.cells)} cells: {reused} reused, {len(cells)} to run.")
    for host in sorted(executor.crowded_hosts):
        say(f"Warning: {host} runs more threads than it has cores. Its times will be marked as shared.")
    faults = []
    for key, outcome in plan.broken.items():
        store.write_outcome(plan.cells[key], outcome)
        faults.append(f"{plan.cells[key].agent.label}: {outcome['error']}")
    for fault in dict.fromkeys(faults):
        say(f"Cannot build {fault}")

    kept = 0
    outcomes = executor.run([{"cell": asdict(cell)} for cell in cells])
    for position, outcome in with_progress(outcomes, len(cells)):
        cell = cells[position]
        if outcome["status"] == OK:
            outcome["shared_cores"] |= outcome["machine"]["host"] in executor.crowded_hosts
        else:
            say(f"{cell}, {outcome['status']}: {outcome['error']} (see {store.cell_path(cell.key)})")
            if cell.key in good:
                say("It keeps its earlier result.")
                kept += 1
                outcome = stored[cell.key] | {"failed_retiming": outcome}
        store.write_outcome(cell, outcome)
    return kept


def _report(store: Store) -> int:
    """Returns how many cells have no result."""
    from benchmarks.report.files import make_report

    run = store.read_run()
    if run is None:
        raise InputError(
            f"{store.folder} holds no run to report on. Check --out, or leave out --report-only."
        )
    if unknown := {panel["experiment"] for panel in run["panels"]} - EXPERIMENTS.keys():
        raise InputError(
            f"{store.folder} holds the experiment {min(unknown)!r}, which this checkout lacks. "
            "Put its module into benchmarks/experiments."
        )
    outcomes = {key: store.read_outcome(key) for key in run["cells"]}
    machines = {repr(each["machine"]): each["machine"] for each in outcomes.values() if "machine" in each}
    run["machines"] = list(machines.values()) or run["machines"]
    report = make_report(run, outcomes, EXPERIMENTS)
    store.write_report(run, report.files)
    print(report.answer.encode(sys.stdout.encoding, "backslashreplace").decode(sys.stdout.encoding))
    if run.get("code") != digests.code_digest():
        say(f"These results are from {run['started']}, and from other code than this im-gym's.")
    if shared := sum(outcome.get("shared_cores", False) for outcome in outcomes.values()):
        say(f"{shared} cells shared a core, so their times are marked. --retime runs them again.")
    if failed := sum(outcome["status"] != OK for outcome in outcomes.values()):
        say(f"{failed} of {len(outcomes)} cells have no result. The next run tries them again.")
    say(f"Wrote {store.folder / 'report.html'}")
    return failed
