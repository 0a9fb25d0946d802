"""What analysis raises, and what it warns of."""


class AnalysisError(ValueError):
    """A store or a request that cannot be analysed; the message says why."""


class AnalysisWarning(UserWarning):
    """Something that a reader of the numbers should know."""
