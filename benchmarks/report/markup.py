"""A table of plain text, and its forms in Markdown, LaTeX, HTML and a terminal. Each escapes all text."""

from __future__ import annotations

import html
import re
from collections.abc import Callable
from dataclasses import dataclass

from rich.cells import cell_len

from im_gym._utils.escaping import terminal_text

SHARED = "†"
INCOMPLETE = "‡"
MARKS = {
    SHARED: "Timed while the core was shared, so probably too slow.",
    INCOMPLETE: "Some repeats have no result and are left out.",
}
_LATEX = {char: f"\\{char}" for char in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "[": "{[}",  # at the start of a row, these two would be read as part of the line break before
    "*": "{*}",
    "±": r"$\pm$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
}


class Best(str):
    """A table entry to set in bold."""


class Own(str):
    """The name of a user's agent, whose row stands out on the page."""


@dataclass(frozen=True)
class Table:
    """The first column names the rows. The others hold figures, except that the last may be ``prose``."""

    name: str
    title: str
    header: list[str]
    rows: list[list[str]]
    caption: str
    prose: bool = False

    @property
    def alignment(self) -> str:
        return "l" + "r" * (len(self.header) - 1 - self.prose) + "l" * self.prose

    @property
    def full_caption(self) -> str:
        """With the meaning of each mark that the entries hold."""
        entries = "".join(entry for row in self.rows for entry in row[1:])
        legend = [f"{mark} {meaning}" for mark, meaning in MARKS.items() if mark in entries]
        return " ".join([self.caption, *legend])


def html_text(text: object) -> str:
    return html.escape(terminal_text(text))


def _markdown_text(text: str) -> str:
    return re.sub(
        r"[\\`*_\[\]|~$#!@]|:(?=\S)|(?<=www)\.", r"\\\g<0>", html.escape(terminal_text(text), quote=False)
    )


def _latex_text(text: str) -> str:
    return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(char, char) for char in terminal_text(text)))


def _grid(table: Table, escape: Callable[[str], str], bold: str) -> list[list[str]]:
    return [
        [bold.replace("TEXT", escape(entry)) if isinstance(entry, Best) else escape(entry) for entry in row]
        for row in [table.header, *table.rows]
    ]


def markdown(table: Table) -> str:
    header, *rows = _grid(table, _markdown_text, "**TEXT**")
    rule = ["---:" if side == "r" else "---" for side in table.alignment]
    grid = "\n".join(f"| {' | '.join(row)} |" for row in [header, rule, *rows])
    return f"### {_markdown_text(table.title)}\n\n{grid}\n\n{_markdown_text(table.full_caption)}\n"


def latex(table: Table) -> str:
    header, *rows = (" & ".join(row) + r" \\" for row in _grid(table, _latex_text, r"\textbf{TEXT}"))
    lines = [
        r"% Needs \usepackage[T1]{fontenc} and \usepackage{booktabs,graphicx}.",
        r"\begin{table*}",
        r"\centering",
        rf"\caption{{{_latex_text(table.title)}. {_latex_text(table.full_caption)}}}",
        rf"\label{{tab:{table.name}}}",
        r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
        rf"\begin{{tabular}}{{{table.alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}}",
        r"\end{table*}",
    ]
    return "\n".join([*lines, ""])


def html_table(table: Table) -> str:
    """Without the title, which the page sets as it sees fit."""
    header, *rows = _grid(table, html_text, "<b>TEXT</b>")
    head = "".join(f'<th scope="col">{entry}</th>' for entry in header)
    openings = ['<tr class="own">' if isinstance(row[0], Own) else "<tr>" for row in table.rows]
    body = "\n".join(
        f'{opening}<th scope="row">{name}</th>{"".join(f"<td>{entry}</td>" for entry in entries)}</tr>'
        for opening, (name, *entries) in zip(openings, rows, strict=True)
    )
    kind = ' class="prose"' * table.prose
    return (
        f'<div class="wide" tabindex="0"><table{kind}><thead><tr>{head}</tr></thead>\n'
        f'<tbody>{body}</tbody></table></div>\n<p class="caption">{html_text(table.full_caption)}</p>'
    )


def plain(table: Table) -> str:
    grid = _grid(table, terminal_text, "TEXT")
    widths = [max(map(cell_len, column)) for column in zip(*grid, strict=True)]
    lines = []
    for row in grid:
        entries = []
        for entry, width, side in zip(row, widths, table.alignment, strict=True):
            gap = " " * (width - cell_len(entry))
            entries.append(entry + gap if side == "l" else gap + entry)
        lines.append("  ".join(entries).rstrip())
    return "\n".join([terminal_text(table.title), *lines, ""])
