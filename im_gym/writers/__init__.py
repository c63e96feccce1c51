"""Writes tables and graphs to files, in the format that the name of the file says."""

import importlib.util
import os
from collections.abc import Sequence
from pathlib import Path

from im_gym.errors import InputError

FilePath = str | os.PathLike[str]

# The endings that can be written. A table without an ending, or with .txt, is CSV.
TABLE_SUFFIXES = (".csv", ".tsv", ".xlsx", ".json", ".parquet", ".txt", "")
XML_SUFFIXES = (".gexf", ".graphml")
GRAPH_SUFFIXES = (".imgraph", *TABLE_SUFFIXES, *XML_SUFFIXES)
PICTURE_SUFFIXES = (".png", ".svg", ".pdf", ".jpg", ".jpeg")

_OPTIONAL_LIBRARIES = {".parquet": "pyarrow", **dict.fromkeys(PICTURE_SUFFIXES, "matplotlib")}


def suffix_of(path: FilePath) -> str:
    return Path(path).suffix.lower()


def check_suffix(path: FilePath, suffixes: Sequence[str]) -> None:
    """Refuse a name that ends in none of the ``suffixes``, or in one whose library is missing."""
    suffix = suffix_of(path)
    if suffix not in suffixes:
        choices = ", ".join(filter(None, suffixes))
        raise InputError(f"Cannot write {path} in the format that its name says. End it in one of {choices}.")
    library = _OPTIONAL_LIBRARIES.get(suffix)
    if library and importlib.util.find_spec(library) is None:
        raise InputError(f"Writing {path} needs {library}. Install it: pip install {library}")
