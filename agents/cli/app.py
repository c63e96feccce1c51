"""Puts the commands together, and turns every way of ending into a message and an exit status."""

import io
import os
import sys
import warnings
from collections.abc import Sequence

import click

import im_gym
from agents.cli.compare import compare
from agents.cli.fit import fit
from agents.cli.graph_files import convert, info
from agents.cli.messages import error_message, print_message, show_warning
from agents.cli.solve import list_agents, solve, spread
from agents.cli.train import train

FAILED = 1
INTERRUPTED = 130  # as a shell reports SIGINT
CLOSED_PIPE = 141  # and SIGPIPE


@click.group(
    commands=[solve, spread, compare, fit, train, info, convert, list_agents],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(im_gym.__version__, message="%(prog)s %(version)s")
def commands() -> None:
    """Influence maximization: choose the k nodes from which a random cascade reaches the most others.

    Try: im-gym solve karate -k 3
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command of ``im-gym``.

    :param arguments: The words after ``im-gym``; by default those of ``sys.argv``.
    :return: The exit status.
    """
    if sys.stderr is None:  # closed by the caller; print would fall back to standard output
        sys.stderr = io.StringIO()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a label may not fit the terminal's encoding
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", im_gym.ImGymWarning)
            warnings.showwarning = show_warning
            words = list(sys.argv[1:] if arguments is None else arguments)
            with commands.make_context("im-gym", words) as context:
                commands.invoke(context)
    except click.exceptions.Exit as ending:
        return ending.exit_code
    except click.ClickException as error:
        error.show()
        return error.exit_code
    except KeyboardInterrupt as interrupt:
        print_message(" ".join(["Interrupted.", *getattr(interrupt, "__notes__", ())]))
        return INTERRUPTED
    except Exception as error:
        if isinstance(error, OSError):
            _drop_unwritten_output()
        if isinstance(error, BrokenPipeError):
            return CLOSED_PIPE
        message = error_message(error)
        if message is None:
            raise
        print_message(f"Error: {message}")
        return FAILED
    return 0


def _drop_unwritten_output() -> None:
    """After a closed pipe or a full disk, Python would try again at exit, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
