"""``python -m pysync`` is the ``pysync`` command."""

import sys

from pysync.cli import main

if __name__ == "__main__":
    sys.exit(main())
