"""python -m harness.analysis STORE: print the table and write the report."""

import gc
import sys
from argparse import Namespace

from .flags import parse


def main(arguments: list[str] | None = None) -> int:
    return _carry_out(parse(arguments))


def _carry_out(options: Namespace) -> int:
    from .command import carry_out  # only now, since --help needs no xarray

    return carry_out(options)


def _as_own_process() -> int:
    """Like `main`, with shortcuts that change the whole process, and so suit only a command."""
    options = parse()
    if len(options.stores) == 1:
        # Only combining stores needs Dask, but xarray imports all of dask.array if it can.
        sys.modules["dask"] = None  # type: ignore[assignment]
    gc.set_threshold(200_000)  # nearly all that is made here is modules, which stay
    try:
        return _carry_out(options)
    finally:
        gc.freeze()  # or Python would search them for cycles as it ends


if __name__ == "__main__":
    sys.exit(_as_own_process())
