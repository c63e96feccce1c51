"""Runs the Python blocks of each page of the manual, in order, as one script in an empty folder."""

import re
import sys
import types
from pathlib import Path

import pytest

from agents import registry

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^(?P<indent> *)```(?:python|py)\b[^\n]*\n(?P<code>.*?)^ *```", re.MULTILINE | re.DOTALL)
FENCED = re.compile(r"^ *```.*?^ *```|`[^`\n]*`", re.MULTILINE | re.DOTALL)
LINK = re.compile(r"\]\((?!\w+:)([^)#\s]*)(?:#([^)\s]+))?\)")


def blocks_of(text):
    """Each block, after enough blank lines that a traceback gives the page's line numbers."""
    return [
        "\n" * text.count("\n", 0, block.start("code")) + re.sub(f"(?m)^{block['indent']}", "", block["code"])
        for block in BLOCK.finditer(text)
    ]


def read(page):
    return page.read_text(encoding="utf-8")


def test_blocks_are_found_with_their_line_numbers():
    text = "Title\n```python\nx = 1\n```\n```sh\nls\n```\n- item\n  ```python\n  if x:\n      y\n  ```\n"
    assert blocks_of(text) == ["\n" * 2 + "x = 1\n", "\n" * 9 + "if x:\n    y\n"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks_of(read(page))], ids=lambda page: page.name
)
def test_code_runs(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("IM_GYM_DATA", raising=False)
    monkeypatch.setattr(registry, "_registered", {})
    monkeypatch.setattr(sys, "path", sys.path.copy())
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
