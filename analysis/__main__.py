"""python -m harness.analysis STORE: print the table and write the report."""

import sys

from .flags import parser


def main(arguments: list[str] | None = None) -> int:
    options = parser().parse_intermixed_args(arguments)
    from .command import carry_out  # only now, since --help needs no xarray

    return carry_out(options)


if __name__ == "__main__":
    sys.exit(main())
