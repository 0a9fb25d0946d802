"""The keys that define a problem."""

from dataclasses import dataclass

from .. import defaults
from ..keys import COUNT, FRACTION, POSITIVE, SHARE, key, keys_of
from ..numerics.parts import parameters
from ..terms.loss import Loss
from ..terms.losses import LOSSES
from ..terms.penalties import PENALTIES, Unpenalised
from ..terms.penalty import Penalty


@dataclass
class ProblemKeys:
    loss: str = key("squared_hinge", "the loss", LOSSES, role="problem")
    huber_delta: float = key(
        defaults.HUBER_DELTA,
        "huber: the residual at which the loss turns linear",
        POSITIVE,
        role="problem",
    )
    quantile: float = key(
        defaults.QUANTILE, "loss=quantile: the quantile to fit", FRACTION, role="problem"
    )
    one_vs_rest: bool = key(
        False, "fit many classes with a two-class loss, each against the rest", role="problem"
    )
    penalty: str = key("group", "the penalty", PENALTIES, role="problem")
    block_size: int | None = key(
        None,
        "columns to a block; null: 5 for group and sparse_group with one output, else 1",
        COUNT,
        role="problem",
    )
    l1_ratio: float = key(
        defaults.L1_RATIO,
        "elastic_net, sparse_group: the share of the 1-norm",
        SHARE,
        role="problem",
    )
    C: float = key(1.0, "the weight of the loss", POSITIVE, role="problem")
    C_ratio: float | None = key(
        None,
        "if set, C is this times the smallest C with a nonzero solution",
        POSITIVE,
        role="problem",
    )
    intercept: bool = key(False, "add an unpenalised constant to the predictions", role="problem")
    groups: str | None = key(
        None,
        "the blocks: dataset, or a file with a label for each column; null: runs of block_size",
        role="problem",
    )
    penalty_weights: str | None = key(
        None, "each block's weight; sqrt_size, or a file of numbers", role="problem"
    )
    sample_weights: str | None = key(
        None, "each row's weight; balanced, dataset, or a file of numbers", role="problem"
    )


PROBLEM_KEYS = keys_of(ProblemKeys)
_PARAMETERS = {
    name for part in (*LOSSES.values(), *PENALTIES.values()) for name in parameters(part)
}


def problem_settings(several_outputs: bool = False, **keys: object) -> dict[str, object]:
    """The keys less those that this problem ignores, with `block_size` resolved.

    The loss and the penalty are names or instances. An instance carries its own parameters.
    """
    values = {name: declared.default for name, declared in PROBLEM_KEYS.items()} | keys
    loss, penalty, ignored = values["loss"], values["penalty"], {*_PARAMETERS}
    if not isinstance(loss, Loss):
        loss = LOSSES[str(loss)]()
        ignored -= set(parameters(loss))
    if not loss.classification:
        ignored.add("one_vs_rest")
    if not isinstance(penalty, Penalty):
        penalty = PENALTIES[str(penalty)]()
        ignored -= set(parameters(penalty))
    values["block_size"] = values["block_size"] or (
        1 if several_outputs else penalty.default_block_size
    )
    if isinstance(penalty, Unpenalised):
        ignored.add("penalty_weights")
    if values["groups"] is not None:
        ignored.add("block_size")
    ignored.add("C_ratio" if values["C_ratio"] is None else "C")
    return {name: value for name, value in values.items() if name not in ignored}
