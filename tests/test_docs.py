"""Runs each page of the manual in an empty folder.

A block ``csv NAME`` becomes a file. In a ``console`` block each command runs, and must print the lines shown
below it. The Python blocks then run in order, as one script.
"""

import re
import shlex
import sys
import types
from pathlib import Path

import pytest

from agents import registry
from agents.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?P<indent> *)```(?:python|py)\b[^\n]*\n(?P<code>.*?)^ *```", re.MULTILINE | re.DOTALL)
FILE = re.compile(r"^```csv (\S+)\n(.*?)^```", re.MULTILINE | re.DOTALL)
CONSOLE = re.compile(r"^```console\n(.*?)^```", re.MULTILINE | re.DOTALL)
FIGURE = re.compile(r"\d[\d,]*\.\d+|\d+(?=%)")
FENCED = re.compile(r"^ *```.*?^ *```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)")


def blocks_of(text):
    """Each block, after enough blank lines that a traceback gives the page's line numbers."""
    return [
        "\n" * text.count("\n", 0, block.start("code")) + re.sub(f"(?m)^{block['indent']}", "", block["code"])
        for block in BLOCK.finditer(text)
    ]


def commands_of(text):
    """Each command's words, and the lines that the page shows for it."""
    for block in CONSOLE.findall(text):
        for session in re.split(r"(?m)^\$ im-gym ", block.replace("\\\n", ""))[1:]:
            command, *shown = session.splitlines()
            yield shlex.split(command), [line for line in shown if line.strip(" .")]


def is_like(shown, printed):
    """The same words, and figures that differ only as samples do. Times, with four decimals, are free."""
    words = [FIGURE.sub("#", line).split() for line in (shown, printed)]
    figures = zip(FIGURE.findall(shown), FIGURE.findall(printed), strict=False)
    return words[0] == words[1] and all(
        re.search(r"\.\d{4}$", one)
        or float(one.replace(",", "")) == pytest.approx(float(other.replace(",", "")), rel=0.04, abs=0.02)
        for one, other in figures
    )


def read(page):
    return page.read_text(encoding="utf-8")


def test_blocks_are_found_with_their_line_numbers():
    text = "Title\n```python\nx = 1\n```\n```sh\nls\n```\n- item\n  ```python\n  if x:\n      y\n  ```\n"
    assert blocks_of(text) == ["\n" * 2 + "x = 1\n", "\n" * 9 + "if x:\n    y\n"]


def test_shown_output_must_be_true():
    shown = "spread  10.00 nodes, 0.0012 s, 3 seeds"
    assert is_like(shown, "spread 10.21 nodes, 0.9000 s, 3 seeds")
    assert not is_like(shown, "spread 11.00 nodes, 0.0012 s, 3 seeds")
    assert not is_like(shown, "spread 10.00 nodes, 0.0012 s, 4 seeds")


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks_of(read(page)) or CONSOLE.search(read(page))],
    ids=lambda page: page.name,
)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IM_GYM_DATA", raising=False)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())
    for name, content in FILE.findall(read(page)):
        Path(name).write_text(content, encoding="utf-8")
    for words, shown in commands_of(read(page)):
        status = main(words)
        (out, err) = capsys.readouterr()
        assert status == 0, err
        printed = (err + out).splitlines()
        assert [line for line in shown if not any(is_like(line, each) for each in printed)] == [], err + out
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)
    for code in blocks_of(read(page)):
        exec(compile(code, page, "exec"), vars(script))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(FENCED.sub("", read(page))):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to the missing {path}"
        if anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.+)", read(target))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
