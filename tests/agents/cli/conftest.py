import json
import re
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

from agents.cli import main

# At p = 1, Ada reaches 4 nodes, Bo 3 of the same, and "Eve, Jr" 2 of her own.
PEOPLE = 'source,target\nAda,x\nAda,y\nAda,z\nBo,x\nBo,y\n"Eve, Jr",w\n'
NODES = 'who,price,worth\nAda,5,0\nBo,2,0\n"Eve, Jr",2,0\nx,1,1\ny,1,1\nz,9,2\nw,9,10\n'


class Outcome(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out, parse_constant=pytest.fail)

    @property
    def lines(self):
        """A report's text by its title."""
        assert self.status == 0, self.err
        return dict(re.split("  +", line, maxsplit=1) for line in self.out.splitlines() if line)

    @property
    def error(self):
        """The one line that a failed command ends with."""
        assert self.status in (1, 2)
        assert self.out == ""
        *before, last = self.err.splitlines()
        assert all(line.startswith(("Usage: ", "Try ", "Warning: ")) for line in before if line)
        assert last.startswith("Error: ")
        return last


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Runs ``im-gym`` in this process, in a folder that holds these two files. Only ``line`` is split."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("people.csv").write_text(PEOPLE)
    Path("nodes.csv").write_text(NODES)
    yield lambda line, *words: Outcome(main([*line.split(), *words]), *capsys.readouterr())
    sys.modules.pop("mine", None)
