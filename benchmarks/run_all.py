"""Every experiment in one command. See --help and docs/guides/benchmarks.md."""

import sys
from pathlib import Path

if __name__ == "__main__":
    if not __package__:
        # Run as a file, the path begins with this folder; the package lies one level up.
        sys.path[0] = str(Path(__file__).resolve().parents[1])
    try:
        from benchmarks.harness.runner import main
    except ModuleNotFoundError as error:
        sys.exit(f'Error: {error}. Use the Python in .venv, or in the checkout run: pip install -e ".[plot]"')
    sys.exit(main(sys.argv[1:]))
