import pytest

from harness.solvers.running import clock


@pytest.fixture
def now(monkeypatch):
    """A clock that moves only when a test moves it."""

    class Time:
        seconds = 0.0
        perf_counter = thread_time = process_time = staticmethod(lambda: Time.seconds)

    monkeypatch.setattr(clock, "time", Time)
    return Time
