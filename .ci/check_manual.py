"""Usage: check_manual.py FOLDER. Fails unless the built manual has an entry for each public name and flag."""

import html
import re
import sys
from pathlib import Path

from check_docstrings import public_names

from agents.cli.app import commands


def text_of(page: Path) -> str:
    return html.unescape(re.sub(r"<[^>]+>", "", page.read_text(encoding="utf-8")))


def main(folder: Path) -> None:
    pages = (page.read_text(encoding="utf-8") for page in (folder / "reference").rglob("*.html"))
    anchors = {anchor for page in pages for anchor in re.findall(r'id="(?:module-)?([\w.-]+)"', page)}
    missing = [f"{module}.{name}" for module, name in public_names() if f"{module}.{name}" not in anchors]
    sections = re.split(r"(?m)^(?=\w+¶$)", text_of(folder / "reference" / "commands.html"))
    for name, command in commands.commands.items():
        section = next((section for section in sections if section.startswith(f"{name}¶")), "")
        flags = [flag for parameter in command.params for flag in parameter.opts if flag.startswith("-")]
        missing += [f"im-gym {name} {flag}" for flag in flags if flag not in section]
    if missing:
        sys.exit(f"The reference has no entry for {', '.join(missing)}.")
    print("Every public name and flag has an entry.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
