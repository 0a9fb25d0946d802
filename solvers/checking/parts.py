"""The conformance check of a loss, a penalty, a sampling rule or a metric."""

from ..bcd.metric import Metric
from ..bcd.sampling import Sampling
from ..errors import PartError
from ..numerics.parts import Part
from ..terms.loss import Loss
from ..terms.penalty import Penalty
from .faults import blamed_on, place_of
from .losses import check_loss
from .methods import check_metric, check_sampling
from .patience import OutOfPatience, patience
from .penalties import check_penalty

PATIENCE_SECONDS = 10.0


def check_part(part: Part) -> None:
    """Raise PartError, saying what is wrong, unless the part is sound and compiles.

    A sweep and `solve` call it on every part that is not built in.
    """
    if not isinstance(part, Loss | Penalty | Sampling | Metric):
        raise PartError(f"{part!r} is not an instance of a Loss, Penalty, Sampling or Metric")
    try:
        with blamed_on(part), patience(PATIENCE_SECONDS):
            _check(part)
    except OutOfPatience as error:
        raise PartError(
            f"{type(part).__name__} is still going after {PATIENCE_SECONDS:g} s on a tiny problem, "
            f"so it probably loops for ever. It was at\n  {place_of(error, part)}"
        ) from None


def _check(part: Part) -> None:
    if isinstance(part, Loss):
        check_loss(part)
    elif isinstance(part, Penalty):
        check_penalty(part)
    elif isinstance(part, Sampling):
        check_sampling(part)
    elif isinstance(part, Metric):
        check_metric(part)
