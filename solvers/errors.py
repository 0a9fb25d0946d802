"""The ways in which a problem or a part is refused."""


class NotApplicable(ValueError):
    """What was asked has no meaning for this problem. A run that meets this is skipped."""


class PartError(ValueError):
    """A loss, penalty, sampling rule or metric does not keep its side of the interface."""
