"""The outcome of a run that raised an exception."""

import traceback
from pathlib import Path

from ..planning.user_code import describe
from ..store.records import Outcome
from .messages import ended

_PACKAGE = Path(__file__).parents[1]
_LONGEST = 20_000


def failure(error: BaseException, doing: str = "") -> Outcome:
    """The traceback begins where our code hands over to another's, if it ever does."""
    frame = error.__traceback__
    while frame and Path(frame.tb_frame.f_code.co_filename).is_relative_to(_PACKAGE):
        frame = frame.tb_next
    text = "".join(traceback.format_exception(type(error), error, frame or error.__traceback__))
    return ended("failed", doing + describe(error), text[-_LONGEST:])
