"""A command's result, as lines for people and as JSON."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.cli.messages import shown_warnings, with_flags
from im_gym import Graph
from im_gym._utils.escaping import amount_text, probabilities_text, terminal_text
from im_gym.problem import Problem
from im_gym.writers.results import FORMAT_VERSION
from im_gym.writers.tables import Table, json_text, write_table

LISTED_NODES = 10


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
            if even_warnings or not any(note in warning for warning in shown_warnings()):
                self.add("note", with_flags(note))

    def print(self, as_json: bool) -> None:
        if as_json:
            text = json_text({"format_version": FORMAT_VERSION} | self.fields)
        else:
            width = max(len(title) for title, _ in self.lines)
            lines = [f"{title:{width}}  {text}" for title, text in self.lines]
            text = "\n".join(lines + self._table_lines())
        print(text, flush=True)  # a closed pipe must show here, and not at exit

    def save(self, path: str, table: Table) -> None:
        """Write a table of results. A workbook has this report on a second sheet, and JSON is this report."""
        summary = [*self.lines, ("format_version", str(FORMAT_VERSION))]
        fields = {"format_version": FORMAT_VERSION} | self.fields
        write_table(path, replace(table, float_format=".10g", summary=summary, fields=fields))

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


def graph_report(source: str, graph: Graph, uses_probabilities: bool = True) -> Report:
    """The start of every report on ``graph``."""
    report = Report()
    origin = graph.provenance
    size = f"{graph.num_nodes:,} nodes, {graph.num_edges:,} arcs"
    report.add("graph", f"{source}: {size}", graph=source, nodes=graph.num_nodes, edges=graph.num_edges)
    direction = f"{'directed' if origin.directed else 'undirected'}: {with_flags(origin.direction_reason)}"
    report.add("direction", direction, directed=origin.directed, direction_reason=origin.direction_reason)
    text = probabilities_text(origin.probabilities, uses_probabilities)
    rule = origin.probabilities if uses_probabilities else text
    report.add("probabilities", text, probabilities=rule, notes=origin.notes)
    return report


def list_text(labels: Iterable[Hashable]) -> str:
    """Labels as ``--seeds`` reads them."""
    return ", ".join(_quoted(str(label)) for label in labels)


def first_names_text(graph: Graph, nodes: Sequence[int] | np.ndarray) -> str:
    """The names of the first few nodes, and how many follow."""
    more = f", and {len(nodes) - LISTED_NODES:,} more" if len(nodes) > LISTED_NODES else ""
    return list_text(graph.names_of(nodes[:LISTED_NODES])) + more


def count_isolated(graph: Graph) -> int:
    return int(np.count_nonzero((np.diff(graph.out_offsets) == 0) & (np.diff(graph.in_offsets) == 0)))


def _quoted(text: str) -> str:
    needs_quotes = "," in text or '"' in text or text != text.strip()
    return '"' + text.replace('"', '""') + '"' if needs_quotes else text


def spread_text(problem: Problem, spread: float) -> str:
    is_count = problem.values is None and not problem.diffusion.is_random
    return f"{spread:,.0f}" if is_count else amount_text(spread)
