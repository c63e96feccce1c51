"""``python -m agents`` is the ``im-gym`` command."""

import sys

from agents.cli import main

if __name__ == "__main__":
    sys.exit(main())
