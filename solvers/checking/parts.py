"""The conformance check of a part."""

from collections.abc import Callable
from typing import Any

from ..bcd.metric import Metric
from ..bcd.sampling import Sampling
from ..bcd.step_rule import StepRule
from ..errors import PartError
from ..inner.solver import InnerSolver
from ..numerics.parts import Part
from ..terms.joint import JointLoss
from ..terms.loss import Loss
from ..terms.penalty import Penalty
from .faults import blamed_on, place_of
from .inner_solvers import check_inner_solver
from .joint_losses import check_joint_loss
from .losses import check_loss
from .metrics import check_metric
from .patience import OutOfPatience, patience
from .penalties import check_penalty
from .samplings import check_sampling
from .step_rules import check_step_rule

PATIENCE_SECONDS = 10.0
_CHECKS: dict[type[Part], Callable[[Any], None]] = {
    JointLoss: check_joint_loss,  # it is a Loss too, so it comes first
    Loss: check_loss,
    Penalty: check_penalty,
    Metric: check_metric,
    InnerSolver: check_inner_solver,
    StepRule: check_step_rule,
    Sampling: check_sampling,
}
PART_BASES = {base.kind: base for base in _CHECKS}


def check_part(part: Part) -> None:
    """Raise PartError, saying what is wrong, unless the part is sound and compiles.

    A sweep and `solve` call it on every part that is not built in.
    """
    check = next((check for base, check in _CHECKS.items() if isinstance(part, base)), None)
    if check is None:
        *others, last = (base.__name__ for base in PART_BASES.values())
        raise PartError(f"{part!r} is not an instance of a {', '.join(others)} or {last}")
    try:
        with blamed_on(part), patience(PATIENCE_SECONDS):
            check(part)
    except OutOfPatience as error:
        raise PartError(
            f"{type(part).__name__} is still going after {PATIENCE_SECONDS:g} s on a tiny problem, "
            f"so it probably loops for ever. It was at\n  {place_of(error, part)}"
        ) from None
