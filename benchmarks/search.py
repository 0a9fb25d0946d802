"""The search for the peers' quickest settings, by CPU time so that a busy machine does not mislead."""

import math
import sys
import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

from harness.solvers import Floats, NotApplicable

from .rivals import ADAPTERS, Call, Rivals, Setting

SECONDS_ALLOWED = 20.0  # for one call
_LEEWAY = 1.3  # times the best: a tolerance between two decades may yet come under it
_FINALISTS = 3
_RESOLUTION = 1 / 8  # of a decade of tolerance
_SHORT = 0.1  # seconds
_LONG = 0.5  # seconds: from here on, a method that is far behind is not tried in its variants
_FAR = 100.0  # times the error allowed
_DIRECT = ("cholesky", "lars", "gram_lars")  # they have no tolerance

# How many times the error allowed some point has: at most 1 if all are solved.
Excess = Callable[[list[Floats]], float]


class Trial(NamedTuple):
    setting: Setting  # with its tolerance and seconds, if it solved the problems in time
    excess: float  # the least that it reached in time


def search(rivals: Rivals, excess: Excess, likely: Sequence[Setting] = ()) -> list[Setting]:
    """The quickest setting and those close behind it. The `likely` are tried first."""
    first = {setting[:4] for setting in likely}
    found: list[Setting] = []
    hopeless = set()
    for setting in sorted(rivals.settings(), key=lambda setting: setting[:4] not in first):
        family = setting.peer, "" if setting.peer == "celer" else setting.method
        if family in hopeless:
            continue
        limit = min([SECONDS_ALLOWED, *(_LEEWAY * other.seconds for other in found)])
        start = time.perf_counter()
        try:
            with rivals.opened(setting) as call:
                trial = loosest_tolerance(setting, call, excess, limit)
        except (NotApplicable, RuntimeError) as error:
            print(f"  {setting}: {error}", file=sys.stderr, flush=True)
            continue
        if trial.excess <= 1:
            found.append(trial.setting)
            said = f"{trial.setting.seconds:.3g} s at {trial.setting.tolerance:.1e}"
        else:
            said = f"{trial.excess:.1e} times the error allowed, within {limit:.2g} s"
            if limit > _LONG and trial.excess > _FAR:
                hopeless.add(family)
        took = time.perf_counter() - start
        print(f"  {setting}: {said} [{took:.1f} s]", file=sys.stderr, flush=True)
    found.sort(key=lambda setting: setting.seconds)
    return [one for one in found[:_FINALISTS] if one.seconds <= _LEEWAY * found[0].seconds]


def loosest_tolerance(setting: Setting, call: Call, excess: Excess, limit: float) -> Trial:
    """Tighten it until every point is solved or the time is up, and then bisect."""
    tightest = math.log10(ADAPTERS[setting.peer].tolerance_range[1]) - 2
    # The error falls as a tolerance on squared steps does, and as the square of any other at best.
    exponent, decades_gained = (-4.0, 1.25) if tightest < -18 else (-2.0, 2.0)
    best, least = setting, math.inf
    too_loose, tight = 0.0, -math.inf  # `tight` solved the problems, or took too long
    while True:
        try:
            points, seconds = _timed(call, 10**exponent, limit)
        except TimeoutError:
            tight = exponent
            if best is setting and (too_loose == 0 or too_loose - tight <= 1):
                break
        else:
            reached = excess(points)
            least = min(least, reached)
            if reached <= 1:
                best, tight = setting._replace(tolerance=10**exponent, seconds=seconds), exponent
            else:
                too_loose = exponent
        if setting.method in _DIRECT or too_loose - tight <= _RESOLUTION or too_loose <= tightest:
            break
        if tight > -math.inf:
            exponent = (too_loose + tight) / 2
        else:
            exponent -= max(1, int(math.log10(min(1e6, least)) / decades_gained))
    return Trial(best, least)


def _timed(call: Call, tolerance: float, limit: float) -> tuple[list[Floats], float]:
    """A short call feels a cold start, so it gets a second chance."""
    patience = limit + min(limit / 2, _SHORT) + _SHORT / 2
    points, _, seconds = call(tolerance, patience)
    if seconds < _SHORT / 2 or limit < seconds < _LONG:
        seconds = min(seconds, call(tolerance, patience).cpu_seconds)
    if seconds > limit:
        raise TimeoutError
    return points, seconds
