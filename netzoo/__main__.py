"""``python -m netzoo`` is the ``netzoo`` command."""

import sys

from netzoo.cli import main

if __name__ == "__main__":
    sys.exit(main())
