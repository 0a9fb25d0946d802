"""The keys that define a problem."""

from dataclasses import dataclass

from ..keys import COUNT, POSITIVE, SHARE, key
from ..terms.losses import LOSSES
from ..terms.penalties import PENALTIES


@dataclass
class ProblemKeys:
    loss: str = key("squared_hinge", "the loss", LOSSES, role="problem")
    penalty: str = key("group", "the penalty", PENALTIES, role="problem")
    block_size: int | None = key(
        None, "columns to a block; null: 5 for group, else 1", COUNT, role="problem"
    )
    l1_ratio: float = key(0.5, "elastic_net: the share of the 1-norm", SHARE, role="problem")
    C: float = key(1.0, "the weight of the loss", POSITIVE, role="problem")
    C_ratio: float | None = key(
        None,
        "if set, C is this times the smallest C with a nonzero solution",
        POSITIVE,
        role="problem",
    )
