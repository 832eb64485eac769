"""`python -m fjtui`, the same as `fj`."""

import sys

from fjtui.cli import main

if __name__ == "__main__":
    sys.exit(main())
