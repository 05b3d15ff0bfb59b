"""``python -m ginicov`` is the ``ginicov`` command."""

import sys

from ginicov._cli import main

if __name__ == "__main__":
    sys.exit(main())
