"""Imports a user's agent or model from ``module:attribute`` or ``path/file.py:attribute``."""

import pkgutil
import sys
from pathlib import Path
from typing import Any

from im_gym.errors import InputError


def import_installed(path: str, kind: str, remedy: str) -> Any:
    try:
        return pkgutil.resolve_name(path)
    except (ImportError, AttributeError, ValueError, SyntaxError) as error:
        raise InputError(f"Cannot load the {kind} {path!r}: {error}. {remedy}") from error


def import_local(path: str, kind: str) -> Any:
    """Look first in the working directory or the file's folder, which a command's path lacks."""
    module, _, attribute = path.rpartition(":")
    file = Path(module if module.endswith(".py") else f"{module}.py").absolute()
    if module.endswith(".py"):
        if not file.is_file():
            raise InputError(f"Cannot load the {kind} {path!r}: there is no file {module}.")
        module = file.stem
    if module in sys.modules and file.is_file():
        loaded = getattr(sys.modules[module], "__file__", None)
        if loaded is None or Path(loaded).resolve() != file.resolve():
            raise InputError(
                f"Cannot load the {kind} {path!r}: another module is called {module!r}. Rename {file}."
            )
    folder = str(file.parent)
    sys.path.insert(0, folder)
    try:
        remedy = "Write module:attribute, for a module that is installed or lies in the working directory."
        return import_installed(f"{module}:{attribute}", kind, remedy)
    finally:
        # The folder stays, for the module's later imports, but last, where it hides nothing.
        sys.path.remove(folder)
        if folder not in sys.path:
            sys.path.append(folder)
