"""python -m harness"""

import gc
import sys

# With one of these, the command probably computes nothing on this machine.
_IDLE_WORDS = (
    "-h",
    "--help",
    "--hydra-help",
    "--cfg",
    "--info",
    "--version",
    "dry_run",
    "cluster=",
)


def _start_a_worker() -> None:
    """Start one computing process now, so that it imports the solvers while the driver does."""
    if not any(word.startswith(_IDLE_WORDS) for word in sys.argv[1:]):
        from .worker import standby

        standby.start(1)


if __name__ == "__main__":
    # The libraries' objects live to the end. Collecting among them costs a second of each command.
    gc.disable()
    try:
        _start_a_worker()
        from .cli import main

        gc.freeze()
        gc.set_threshold(50_000)  # most of a sweep's objects are long-lived too
        gc.enable()
        main()
    except KeyboardInterrupt:
        sys.exit(130)
    finally:
        gc.freeze()
