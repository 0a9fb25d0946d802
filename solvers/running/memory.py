"""The memory that a solver holds beyond the data, though others share its process."""

from . import usage

_COUNTER_SLACK = 2**20  # bytes; Linux updates its counts of pages in batches


class Gauge:
    """Adds up what the solver's own steps allocate and free.

    An array that lives only within a step shows in the process's resident peak, if it takes new
    pages from the system. One of 32 MB or more always does.
    """

    def __init__(self, owns_process: bool) -> None:
        self.held = self.peak = 0.0
        self._owns_process = owns_process
        # The peak of a caller's process is not ours to reset, so there only a new record shows.
        self._record = 0 if owns_process else usage.resident_bytes()[0]

    def start(self) -> None:
        if self._owns_process:
            usage.forget_resident_peak()
        self._before = usage.allocated_bytes()

    def stop(self, was_long: bool, children: list[int]) -> None:
        """A short step cannot have filled much, and is spared the slower readings."""
        self.held += usage.allocated_bytes() - self._before
        passing = 0
        if was_long:
            peak, now = usage.resident_bytes()
            passing = peak - now if peak > max(self._record, now + _COUNTER_SLACK) else 0
            self._record = 0 if self._owns_process else peak
        theirs = sum(usage.resident_bytes(pid)[0] for pid in children) if children else 0
        self.peak = max(self.held + passing + theirs, self.peak)
