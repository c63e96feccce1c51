"""The output folder's two stored formats: ``run.json``, and one file per cell under ``cells/``."""

from __future__ import annotations

import json
import re
from dataclasses import asdict
from pathlib import Path

from benchmarks.cells import NOT_RUN, Cell, Json, digest
from im_gym import InputError
from im_gym._utils.files import write_atomically
from im_gym.diffusion import resolve

RUN_FORMAT = "im-gym benchmark run"
CELL_FORMAT = "im-gym benchmark cell"
VERSIONS = {RUN_FORMAT: 3, CELL_FORMAT: 2}
REPORT_FILES = ("results.csv", "summary.csv", "curves.csv", "report.html")


class Store:
    def __init__(self, folder: Path) -> None:
        """Refuse a folder in which a run would overwrite files that no run wrote."""
        self.folder = folder
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Give --out a folder.")
        if self.read_run() is None and not (folder / "cells").is_dir():
            for name in (*REPORT_FILES, "tables", "figures"):
                if (folder / name).exists():
                    raise InputError(f"{folder / name} is not from a run of ours. Give --out another folder.")

    def cell_path(self, key: str) -> Path:
        return self.folder / "cells" / f"{key}.json"

    def read_run(self) -> Json | None:
        return _read(self.folder / "run.json", RUN_FORMAT)

    def write_run(self, run: Json) -> None:
        _write(self.folder / "run.json", RUN_FORMAT, run)

    def write_report(self, run: Json, files: dict[str, str | bytes]) -> None:
        """Write a report's files, and remove those of the last one that it lacks."""
        for name, content in files.items():
            write_atomically(self.folder / name, content)
        for stale in _report_files(run) - files.keys():
            (self.folder / stale).unlink(missing_ok=True)
        self.write_run(run | {"files": sorted(files)})

    def set_report_aside(self, run: Json) -> Path:
        """Move this run's report into a new folder under ``earlier``, with copies of all that it rests on."""
        folder = self.folder / "earlier" / re.sub(r"\W", "-", run["started"].partition("+")[0])
        while folder.exists():
            folder = folder.with_name(f"{folder.name}+")
        _write(folder / "run.json", RUN_FORMAT, run)
        for cell in filter(Path.is_file, map(self.cell_path, run["cells"])):
            write_atomically(folder / "cells" / cell.name, cell.read_bytes())
        for file in _report_files(run):
            if (self.folder / file).is_file():
                write_atomically(folder / file, (self.folder / file).read_bytes())
                (self.folder / file).unlink()
        return folder

    def read_outcome(self, key: str) -> Json:
        stored = _read(self.cell_path(key), CELL_FORMAT)
        if stored is not None and stored["key"] != key:
            raise InputError(
                f"{self.cell_path(key)} holds another cell's results. Delete it to have it made again."
            )
        return stored["outcome"] if stored else {"status": NOT_RUN}

    def set_aside(self, key: str) -> None:
        """Keep an outdated cell where no report finds it."""
        content = self.cell_path(key).read_bytes()
        write_atomically(self.folder / "cells" / "outdated" / f"{key}-{digest(content)}.json", content)
        self.cell_path(key).unlink()

    def write_outcome(self, cell: Cell, outcome: Json) -> None:
        _write(
            self.cell_path(cell.key), CELL_FORMAT, {"key": cell.key, "cell": asdict(cell), "outcome": outcome}
        )


def _report_files(run: Json) -> set[str]:
    """Those that run.json lists, as far as they can be a report's. No other file is ever removed."""
    pattern = r"(tables|figures)/[a-z0-9-]+\.\w+"
    return {name for name in run["files"] if name in REPORT_FILES or re.fullmatch(pattern, name)}


def _write(path: Path, kind: str, content: Json) -> None:
    header = {"format": kind, "version": VERSIONS[kind], "checksum": digest(content)}
    write_atomically(path, json.dumps(header | content, indent=1) + "\n")


def _read(path: Path, kind: str) -> Json | None:
    remedy = "Move it away to have it made again, or give --out another folder."
    try:
        stored = json.loads(path.read_bytes())
    except FileNotFoundError:
        return None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is truncated, or is not JSON. {remedy}") from error
    if (
        not isinstance(stored, dict)
        or stored.pop("format", None) != kind
        or type(stored.get("version")) is not int
    ):
        raise InputError(f"{path} is not an {kind}. {remedy}")
    if (version := stored.pop("version")) > VERSIONS[kind]:
        raise InputError(
            f"{path} has format version {version}, newer than the {VERSIONS[kind]} that this im-gym reads. "
            "Upgrade im-gym, or give --out another folder."
        )
    if stored.pop("checksum", None) != digest(stored):
        raise InputError(f"{path} was damaged or edited after it was written. {remedy}")
    return _with_a_model_per_panel(stored) if (kind, version) == (RUN_FORMAT, 1) else stored


def _with_a_model_per_panel(run: Json) -> Json:
    """In version 1 a run had one model, and one number of simulations."""
    model = run["settings"]["model"]
    runs = run["settings"]["runs"]
    shared = {"model": model, "model_title": resolve(model).title, "runs": runs}
    return run | {"panels": [panel | shared for panel in run["panels"]]}
