"""The ``im-gym`` command. Only ``main`` is public."""

from agents.cli.app import main

__all__ = ["main"]
