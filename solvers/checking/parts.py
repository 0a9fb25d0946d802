"""The conformance check of a loss, a penalty, a sampling rule or a metric."""

from ..bcd.metric import Metric
from ..bcd.sampling import Sampling
from ..errors import PartError
from ..numerics.parts import Part
from ..terms.loss import Loss
from ..terms.penalty import Penalty
from .faults import blamed_on
from .losses import check_loss
from .methods import check_metric, check_sampling
from .penalties import check_penalty


def check_part(part: Part) -> None:
    """Raise PartError, saying what is wrong, unless the part is sound and compiles.

    A sweep and `solve` call it on every part that is not built in.
    """
    if not isinstance(part, Loss | Penalty | Sampling | Metric):
        raise PartError(f"{part!r} is not an instance of a Loss, Penalty, Sampling or Metric")
    with blamed_on(part):
        if isinstance(part, Loss):
            check_loss(part)
        elif isinstance(part, Penalty):
            check_penalty(part)
        elif isinstance(part, Sampling):
            check_sampling(part)
        else:
            check_metric(part)
