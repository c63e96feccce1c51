"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import sys
from collections.abc import Hashable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

from im_gym import Graph
from im_gym.escaping import terminal_text

FORMAT_VERSION = 1


@dataclass
class Report:
    """One result, both as JSON fields and as lines for people."""

    fields: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)

    def add(self, title: str, text: object, /, **fields: Any) -> None:
        self.lines.append((terminal_text(title), terminal_text(text)))
        self.fields.update(fields)

    def print(self, as_json: bool) -> None:
        if as_json:
            text = json.dumps({"format_version": FORMAT_VERSION} | self.fields, default=_plain)
        else:
            width = max(len(title) for title, _ in self.lines)
            text = "\n".join(f"{title:{width}}  {text}" for title, text in self.lines)
        print(text, flush=True)  # a closed pipe must show here, and not at exit


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def graph_report(source: str, graph: Graph) -> Report:
    """The start of a report on ``graph``: what anyone must know to trust the figures below it."""
    report, origin = Report(), graph.provenance
    report.add(
        "graph",
        f"{source}: {graph.num_nodes:,} nodes, {graph.num_edges:,} arcs",
        graph=source,
        nodes=graph.num_nodes,
        edges=graph.num_edges,
    )
    report.add(
        "direction",
        f"{'directed' if origin.directed else 'undirected'}: {origin.direction_reason}",
        directed=origin.directed,
        direction_reason=origin.direction_reason,
    )
    report.add("probabilities", origin.probabilities, probabilities=origin.probabilities, notes=origin.notes)
    return report


def list_text(labels: Iterable[Hashable]) -> str:
    """Labels as ``--seeds`` reads them."""
    texts = map(str, labels)
    return ", ".join(
        '"' + text.replace('"', '""') + '"' if "," in text or '"' in text or text != text.strip() else text
        for text in texts
    )


def say(message: str) -> None:
    print(terminal_text(message), file=sys.stderr)


def show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    """Stands in for ``warnings.showwarning``, whose file names and source lines mean nothing to a user."""
    say(f"Warning: {message}")


@contextmanager
def stage(description: str) -> Iterator[None]:
    """Show a terminal what is going on and for how long. What a plug-in prints stays out of the result."""
    with _spinner(description) if sys.stderr.isatty() else nullcontext(), redirect_stdout(sys.stderr):
        yield


def _spinner(description: str) -> AbstractContextManager[Any]:
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

    columns = SpinnerColumn("line"), TextColumn("{task.description}", markup=False), TimeElapsedColumn()
    progress = Progress(*columns, console=Console(stderr=True), transient=True, refresh_per_second=4)
    progress.add_task(terminal_text(description), total=None)
    return progress
