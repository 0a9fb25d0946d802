"""Limits on size, checked before memory is taken."""

from .errors import ContentError

MAX_FEATURES = 100_000_000
MAX_ROWS = 2**31 - 1
MAX_FOLDS = 1000  # each is a copy of the data in the cache
MAX_OUTPUTS = 100_000
MAX_LINE_LENGTH = 2**28
_COPIES = 4  # of the coefficients and of the predictions, which even the leanest run holds


def check_size(n_rows: int, n_features: int, n_bytes: int) -> None:
    """Refuse a matrix that is empty, too wide, too tall, or too large for this machine."""
    if n_rows < 1:
        raise ContentError("there are no rows of data")
    if n_features < 1:
        raise ContentError("there are labels but no features")
    if n_features > MAX_FEATURES:
        raise ContentError(f"{n_features:,} columns are past the limit of {MAX_FEATURES:,}")
    if n_rows > MAX_ROWS:
        raise ContentError(f"{n_rows:,} rows are past the limit of {MAX_ROWS:,}")
    check_memory(n_bytes)


def check_outputs(n_rows: int, n_features: int, n_outputs: int) -> None:
    """Refuse more classes, or columns of labels, than a run could hold coefficients for."""
    if n_outputs > MAX_OUTPUTS:
        raise ContentError(f"{n_outputs:,} outputs are past the limit of {MAX_OUTPUTS:,}")
    check_memory(
        8 * _COPIES * n_outputs * (n_rows + n_features),
        f"a run with {n_features:,} x {n_outputs:,} coefficients and {n_rows:,} rows",
    )


def check_memory(n_bytes: int, what: str = "the data") -> None:
    import psutil

    memory = psutil.virtual_memory().total
    if n_bytes > memory:
        raise ContentError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB, past the limit of this machine's "
            f"memory ({memory / 1e9:,.1f} GB)"
        )
