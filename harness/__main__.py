"""python -m harness"""

import gc
import sys

if __name__ == "__main__":
    # The libraries' objects live to the end. Collecting among them costs a second of each command.
    gc.disable()
    try:
        from .cli import main

        gc.freeze()
        gc.set_threshold(50_000)  # so does most of what a sweep makes
        gc.enable()
        main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
