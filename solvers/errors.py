"""The ways in which a problem or a part is refused."""


class NotApplicable(ValueError):
    """What was asked has no meaning for this problem. A run that meets this is skipped."""


class PartError(ValueError):
    """A part, such as a loss or a sampling rule, does not keep its side of the interface."""
