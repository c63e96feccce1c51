"""Runs each page of the manual from top to bottom, in an empty folder.

- The ``python`` blocks are one script. A block ``text output`` shows lines that the one before it prints.
- In a ``console`` block each command runs, and must print the lines shown below it. A command is ``im-gym``,
  or ``python`` with a script of the checkout.
- A block whose first line names a file, as ``csv edges.csv`` does, becomes that file.
- A comment such as ``<!-- quick test: 40_000 -> 640 -->`` shortens a slow page by that replacement, and its
  output then goes unchecked. With IM_GYM_FULL_DOCS=1, as in CI, such pages run as they are written.
"""

import os
import re
import runpy
import shlex
import sys
import textwrap
import types
from pathlib import Path

import pytest

from agents import registry
from agents.cli import main
from tests.released import interface

ROOT = Path(__file__).parents[1]
PAGES = [
    ROOT / "README.md",
    *sorted((ROOT / "docs").glob("*.md")),
    *sorted((ROOT / "docs").glob("[!_]*/*.md")),
]
BLOCK = re.compile(r"^ *```(?P<kind>\S*) *(?P<name>\S*)\n(?P<body>.*?)^ *```", re.MULTILINE | re.DOTALL)
QUICK = re.compile(r"<!-- quick test: (.+?) -> (.+?) -->")
KINDS_NOT_RUN = ("sh", "text", "toml", "json")
FIGURE = re.compile(r"\d[\d,]*\.\d+|\d+(?=%)")
FENCED = re.compile(r"^ *```.*?^ *```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)")


def blocks_of(text):
    """Each block's kind, name and body. Blank lines before Python make tracebacks give the page's lines."""
    for block in BLOCK.finditer(text):
        above = text.count("\n", 0, block.start("body")) if block["kind"] == "python" else 0
        yield block["kind"], block["name"], "\n" * above + textwrap.dedent(block["body"])


def run_command(words, monkeypatch):
    """Return the exit status."""
    if words[0] == "im-gym":
        return main(words[1:])
    assert words[0] == "python", f"The test cannot run {words[0]}."
    monkeypatch.setattr(sys, "argv", words[1:])
    script = Path(words[1]) if Path(words[1]).exists() else ROOT / words[1]
    try:
        runpy.run_path(str(script), run_name="__main__")
    except SystemExit as end:
        return end.code or 0
    return 0


def not_printed(shown, printed):
    lines = [line for line in shown if line.strip(" .")]
    return [line for line in lines if not any(is_like(line, each) for each in printed.splitlines())]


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
    assert [body for _, _, body in blocks_of(text)] == [
        "\n" * 2 + "x = 1\n",
        "ls\n",
        "\n" * 9 + "if x:\n    y\n",
    ]


def test_shown_output_must_be_true():
    shown = "spread  10.00 nodes, 0.0012 s, 3 seeds"
    assert is_like(shown, "spread 10.21 nodes, 0.9000 s, 3 seeds")
    assert not is_like(shown, "spread 11.00 nodes, 0.0012 s, 3 seeds")
    assert not is_like(shown, "spread 10.00 nodes, 0.0012 s, 4 seeds")


def page_id(page):
    return f"slow-{page.name}" if QUICK.search(read(page)) else page.name


@pytest.mark.parametrize("page", [page for page in PAGES if BLOCK.search(read(page))], ids=page_id)
def test_code_runs(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IM_GYM_DATA", raising=False)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())
    script = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", script)
    text = read(page)
    replacements = [] if os.environ.get("IM_GYM_FULL_DOCS") == "1" else QUICK.findall(text)
    for slow, quick in replacements:
        assert slow in QUICK.sub("", text)
        text = text.replace(slow, quick)

    def check_output(shown):
        printed = "".join(capsys.readouterr())
        assert replacements or not_printed(shown, printed) == [], printed

    for kind, name, body in blocks_of(text):
        if kind.startswith("{"):
            continue  # a directive, which Sphinx checks
        if name == "output":
            check_output(body.splitlines())
        elif name:
            Path(name).write_text(body.lstrip("\n"), encoding="utf-8")
        elif kind == "python":
            exec(compile(body, page, "exec"), vars(script))
        elif kind == "console":
            for session in re.split(r"(?m)^\$ ", body.replace("\\\n", ""))[1:]:
                command, *shown = session.splitlines()
                assert run_command(shlex.split(command), monkeypatch) == 0, capsys.readouterr().err
                check_output(shown)
        else:
            assert kind in KINDS_NOT_RUN, f"A block of the kind {kind!r} would go untested."


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```sh" in read(page)], ids=lambda page: page.name
)
def test_commands_that_need_the_readers_files_have_real_flags(page):
    """A ``sh`` block cannot run here, so its flags, scripts and make targets are looked up."""
    blocks = [body.replace("\\\n", "") for kind, _, body in blocks_of(read(page)) if kind == "sh"]
    for line in "".join(blocks).splitlines():
        words = shlex.split(line, comments=True)
        flags = {word.partition("=")[0] for word in words if word.startswith("--")}
        if words[:1] == ["im-gym"]:
            assert {f"{words[1]} {flag}" for flag in flags} <= set(interface.command_flags()), line
        elif words[:1] == ["make"]:
            assert f"\n{words[1]}:" in read(ROOT / "Makefile"), line
        elif script := re.search(r"python benchmarks/(\w+)\.py", line):
            assert flags <= set(interface.script_flags(script[1])), line


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in LINK.findall(FENCED.sub("", read(page))):
        target = page.parent / path if path else page
        assert target.exists(), f"{page.name} links to the missing {path}"
        if anchor and target.suffix == ".md":
            headings = re.findall(r"(?m)^#+ (.+)", read(target))
            assert anchor in [re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in headings]
