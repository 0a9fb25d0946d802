"""The search for the peers' quickest settings, by CPU time in case the machine is busy."""

import math
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from harness.solvers import Floats, NotApplicable

from .rivals import ADAPTERS, Call, Rivals, Setting

SECONDS_ALLOWED = 20.0  # for one call
_LEEWAY = 1.3  # times the best: a tolerance between two decades may yet come under it
_FINALISTS = 3
_RESOLUTION = 1 / 8  # of a decade of tolerance
_SHORT, _LONG = 0.1, 0.5  # seconds
_DIRECT = ("cholesky", "lars", "gram_lars")  # they have no tolerance

# How many times the error allowed some point has: at most 1 if all are solved.
Excess = Callable[[list[Floats]], float]


@dataclass
class Bracket:
    """The exponents of ten between which a setting's loosest sufficient tolerance lies."""

    setting: Setting  # with its tolerance and seconds, once it has solved the problems
    excess: Excess
    loose: float = 0.0  # too loose
    tight: float = -math.inf  # it solved the problems, or took too long
    loose_seconds: float = 0.0
    least_excess: float = math.inf

    @property
    def is_solved(self) -> bool:
        return self.least_excess <= 1

    def find(self, call: Call, limit: float) -> None:
        """Tighten the tolerance until every point is solved, or the time is up."""
        tightest = math.log10(ADAPTERS[self.setting.peer].tolerance_range[1]) - 2
        # The error falls as a tolerance on squared steps does, and at best as any other's square.
        first, decades_gained = (-4.0, 1.25) if tightest < -18 else (-2.0, 2.0)
        self._try(call, first, limit)
        if self.setting.method in _DIRECT or not self.loose:
            return
        while self.tight == -math.inf and self.loose > tightest:
            stride = int(math.log10(min(1e6, self.least_excess)) / decades_gained)
            self._try(call, self.loose - max(1, stride), limit)
        while not self.is_solved and 1 < self.loose - self.tight < math.inf:  # a stride too long
            self._try(call, self.loose - 1, limit)

    def narrow(self, call: Call, limit: float) -> None:
        while self.setting.method not in _DIRECT and self.loose - self.tight > _RESOLUTION:
            self._try(call, (self.loose + self.tight) / 2, limit)

    def _try(self, call: Call, exponent: float, limit: float) -> None:
        try:
            points, seconds = _timed(call, 10**exponent, limit)
        except TimeoutError:
            self.tight = exponent
            return
        excess = self.excess(points)
        self.least_excess = min(self.least_excess, excess)
        if excess > 1:
            self.loose, self.loose_seconds = exponent, seconds
            return
        self.tight = exponent
        self.setting = self.setting._replace(tolerance=10**exponent, seconds=seconds)

    def __str__(self) -> str:
        if self.is_solved:
            return f"{self.setting}: {self.setting.seconds:.3g} s at {self.setting.tolerance:.1e}"
        return f"{self.setting}: cut off at {self.least_excess:.1e} times the error allowed"


def search(rivals: Rivals, excess: Excess, likely: Sequence[Setting] = ()) -> list[Setting]:
    """The quickest setting and those close behind it. The `likely` are tried first."""
    first = {setting[:4] for setting in likely}
    solved: list[Bracket] = []

    def limit() -> float:
        return min([SECONDS_ALLOWED, *(_LEEWAY * one.setting.seconds for one in solved)])

    def settings() -> Iterator[Setting]:
        yield from sorted(rivals.settings(), key=lambda setting: setting[:4] not in first)
        for leader in [one.setting for one in solved if one.setting.seconds <= _LEEWAY * limit()]:
            yield from rivals.variants(leader)

    for setting in settings():
        bracket = Bracket(setting, excess)
        try:
            with rivals.opened(setting) as call:
                bracket.find(call, limit())
        except (NotApplicable, RuntimeError) as error:
            _say(f"{setting}: {error}")
            continue
        _say(str(bracket))
        if bracket.is_solved:
            solved.append(bracket)
    for bracket in sorted(solved, key=lambda bracket: bracket.setting.seconds):
        if bracket.loose_seconds < limit() / _LEEWAY:  # else no tolerance could make it the best
            with rivals.opened(bracket.setting) as call:
                bracket.narrow(call, _LEEWAY * bracket.setting.seconds)
            _say(f"narrowed to {bracket}")
    found = sorted((bracket.setting for bracket in solved), key=lambda setting: setting.seconds)
    return [setting for setting in found[:_FINALISTS] if setting.seconds <= limit()]


def _timed(call: Call, tolerance: float, limit: float) -> tuple[list[Floats], float]:
    """A short call feels a cold start, so it gets a second chance."""
    patience = limit + min(limit / 2, _SHORT) + _SHORT / 2
    points, _, seconds = call(tolerance, patience)
    if seconds < _SHORT / 5 or limit < seconds < _LONG:
        seconds = min(seconds, call(tolerance, patience).cpu_seconds)
    if seconds > limit:
        raise TimeoutError
    return points, seconds


def _say(text: str) -> None:
    print(f"  {text}", file=sys.stderr, flush=True)
