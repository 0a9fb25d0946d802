"""python -m harness.store"""

import sys

from ..housekeeping.cli import main

if __name__ == "__main__":
    sys.exit(main())
