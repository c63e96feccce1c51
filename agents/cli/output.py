"""Results go to standard output; progress, warnings and errors to standard error."""

import json
import sys
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from typing import Any

import click

from agents.cli.wording import with_flags
from im_gym import Diffusion, Graph
from im_gym._utils.escaping import terminal_text
from im_gym.assumptions import probabilities_text
from im_gym.progress import progress_bar

FORMAT_VERSION = 1


@dataclass
class Report:
    """One result, both as JSON fields and as lines for people, which a ``table`` may follow."""

    fields: dict[str, Any] = field(default_factory=dict)
    lines: list[tuple[str, str]] = field(default_factory=list)
    table: list[dict[str, str]] = field(default_factory=list)

    def add(self, title: str, text: object, /, **fields: Any) -> None:
        self.lines.append((terminal_text(title), terminal_text(text)))
        self.fields.update(fields)

    def add_notes(self, notes: Iterable[str], even_warnings: bool = False) -> None:
        """What the reader did. By default without what the user has just seen as a warning."""
        for note in notes:
            if even_warnings or not any(note in warning for warning in _warnings_shown()):
                self.add("note", with_flags(note))

    def print(self, as_json: bool) -> None:
        if as_json:
            text = json_text(self.fields)
        else:
            width = max(len(title) for title, _ in self.lines)
            text = "\n".join(
                [*(f"{title:{width}}  {text}" for title, text in self.lines), *self._table_lines()]
            )
        print(text, flush=True)  # a closed pipe must show here, and not at exit

    def _table_lines(self) -> list[str]:
        """The first and last columns hold text, and those between them numbers."""
        if not self.table:
            return []
        rows = [list(self.table[0]), *([terminal_text(cell) for cell in row.values()] for row in self.table)]
        first, *widths, _ = (max(map(len, column)) for column in zip(*rows, strict=True))
        return [
            "",
            *("  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths), row[-1]]) for row in rows),
        ]


def json_text(fields: dict[str, Any]) -> str:
    return json.dumps({"format_version": FORMAT_VERSION} | fields, default=_plain)


def _plain(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def graph_report(source: str, graph: Graph, diffusion: Diffusion | None = None) -> Report:
    """The start of every report on ``graph``."""
    report = Report()
    origin = graph.provenance
    report.add(
        "graph",
        f"{source}: {graph.num_nodes:,} nodes, {graph.num_edges:,} arcs",
        graph=source,
        nodes=graph.num_nodes,
        edges=graph.num_edges,
    )
    report.add(
        "direction",
        f"{'directed' if origin.directed else 'undirected'}: {with_flags(origin.direction_reason)}",
        directed=origin.directed,
        direction_reason=origin.direction_reason,
    )
    text = probabilities_text(graph, diffusion)
    are_used = diffusion is None or diffusion.uses_probabilities
    report.add(
        "probabilities", text, probabilities=origin.probabilities if are_used else text, notes=origin.notes
    )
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
    if str(message) not in _warnings_shown():
        _warnings_shown().append(str(message))
        say(f"Warning: {with_flags(str(message))}")


def _warnings_shown() -> list[str]:
    context = click.get_current_context(silent=True)
    return [] if context is None else context.meta.setdefault(f"{__name__}.warnings", [])


@contextmanager
def stage(description: str) -> Iterator[None]:
    """Show a terminal what is going on and for how long. What a plug-in prints stays out of the result."""
    with progress_bar(description), redirect_stdout(sys.stderr):
        yield
