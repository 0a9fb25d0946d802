"""Trials: a row for each run, with all that a comparison needs to know of it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..runs.frames import Floats, Mask, Values
from .clocks import TimeTraces, heats_of, shares_of
from .samples import CLOCKS, Against, Samples

_LAST_UNTHINNED_EPOCH, _THINNING = 100, 0.06  # later, recorded epochs are this far apart


def make_trials(
    facts: pd.DataFrame,
    cost: Floats,
    spent: Floats,
    epochs: Floats,
    by_cpu: Mask | None,
    curves: TimeTraces | None = None,
) -> pd.DataFrame:
    """A row for each run. `cost` is that of reaching the tolerance, after `epochs`, or else inf.

    `spent` is the same, or all that the run spent before it stopped. `by_cpu` says which costs are
    CPU seconds, and is None if no cost is a time.
    """

    def fact(name: str) -> Values:
        return np.asarray(facts[name])

    seconds, cpu, limit, status = map(fact, ("seconds", "cpu_seconds", "max_seconds", "status"))
    repeats, spread = fact("repeats"), fact("seconds_spread")
    steps = np.where(np.isfinite(epochs), np.maximum(epochs, 1), 1.0)
    is_thinned = (steps > _LAST_UNTHINNED_EPOCH) & (steps != fact("epochs"))
    has_repeats = (repeats > 1) & ~np.isnan(spread)
    busy = np.fmax(seconds / np.where(cpu > 0, cpu, np.nan), 1.0)
    # A run that had to be ended by force had spent its limit, whenever it last yielded.
    was_ended = (status == "max_seconds") & ~(seconds >= limit)
    if by_cpu is not None:
        spent = np.where(was_ended & np.isinf(cost), np.fmax(spent, limit), spent)
    no_timings: list[tuple[float, ...]] = [()] * len(facts)
    columns = {
        **{name: facts[name] for name in ("problem", "whole", "method", "seed", "cpu_model")},
        "error": fact("error"),
        "cost": cost,
        "spent": spent,
        "is_hopeless": np.isinf(cost) & np.isin(status, ["failed", "diverged", "stalled"]),
        "is_sequential": ~np.isnan(fact("sought_precision")),
        # Runs that agree in these and in their error have taken the same steps.
        "steps": np.where(fact("counts_epochs") == 1, fact("epochs"), np.nan),
        "work": np.nan_to_num(fact("final_work"), nan=-1.0),
        # How coarsely the cost is known, relatively: to one epoch, or to a step of a thinned trace.
        "grain": np.where(is_thinned, _THINNING, 1 / steps) * np.isfinite(epochs),
        "thinning": is_thinned * _THINNING,
        "repeats": np.where(has_repeats, repeats, 1),
        "spread": np.where(has_repeats, spread, 0.0),
        # The logarithm of wall time over CPU time: what the run lost to other work.
        "waiting": np.log(busy) * (True if by_cpu is None else ~by_cpu),
        "heats": no_timings if by_cpu is None else heats_of(facts),
        "shares": no_timings if by_cpu is None else shares_of(facts, by_cpu, curves),
    }
    return pd.DataFrame(columns, facts.index)


def trials_of(
    samples: Samples, tol: float | None, against: Against, *, as_asked: bool = False
) -> pd.DataFrame:
    """The trials that have this cost. From a start of its own, only a method's time counts.

    Time is CPU time on the problems that met a busy machine, unless it must be `as_asked`.
    """
    frame, positions = samples.frame, samples.recorded(against)
    by_cpu = np.full(len(frame), against == "cpu") if against in CLOCKS else None
    if against == "time" and not as_asked and samples.rests_on_cpu.any():
        by_cpu = samples.rests_on_cpu
        positions = np.where(by_cpu[:, None], samples.recorded("cpu"), positions)
    arrived = samples.errors <= samples.tolerances(tol)[frame.problem.to_numpy(), None]
    iterations = np.minimum(np.append(samples.runs.epoch, np.inf), frame.epochs.to_numpy()[:, None])
    cost, epochs = (
        np.fmin.reduce(spent, axis=1, where=arrived, initial=np.inf)
        for spent in (positions, iterations)
    )
    spent = np.minimum(cost, np.fmax.reduce(positions, axis=1, initial=0.0))
    curves = TimeTraces(samples.runs.epoch.values, positions[:, :-1], epochs)
    facts = frame.assign(error=samples.errors[:, -1])
    trials = make_trials(facts, cost, spent, epochs, by_cpu, curves)
    has_head_start = samples.in_any_seed(frame.start == "own") & (against not in CLOCKS)
    return trials[samples.measured(against) & ~has_head_start]


def whole_paths(trials: pd.DataFrame) -> pd.DataFrame:
    """Number problems by `whole`. A path costs its points' total, or inf if one is missing."""
    if trials.whole.nunique() == trials.problem.nunique():
        return trials.assign(problem=trials.whole)
    points = trials.groupby("whole").problem.transform("nunique")
    means = ["spread", "waiting"]  # each point weighs in by its time
    weighted = trials.assign(**{name: trials[name] * trials.spent for name in means})
    rules = dict.fromkeys(["cost", "spent", "work", "found", *means], "sum")
    rules |= dict.fromkeys(["points", "error", "is_hopeless", "is_sequential", "thinning"], "max")
    rules |= {"repeats": "min", "grain": "min", "steps": "max", "cpu_model": "last"}
    chains = (
        weighted.assign(points=points, found=1)
        .sort_values("problem")
        .groupby(["whole", "method", "seed"], as_index=False)
    )
    paths = chains.agg(rules)
    heats, shares, spent = (chains.obj[name].to_numpy() for name in ("heats", "shares", "spent"))
    timings = [
        _whole_timings(heats[rows], shares[rows], spent[rows])
        for _, rows in sorted(chains.indices.items())
    ]
    paths = paths.assign(
        **{name: (paths[name] / paths.spent).fillna(0.0) for name in means},
        problem=paths.whole,
        cost=paths.cost.where(paths.found >= paths.points, np.inf),
        grain=paths.grain / paths.points,
        thinning=paths.thinning / np.sqrt(paths.points),
        heats=[own for own, _ in timings],
        shares=[own for _, own in timings],
    )
    # A sweep that was stopped may leave one seed's path unfinished. That is no sample.
    is_whole = paths.found >= paths.points
    return paths[is_whole | ~is_whole.groupby([paths.whole, paths.method]).transform("any")]


def _whole_timings(
    heats: Sequence[tuple[str, ...]], shares: Sequence[tuple[float, ...]], spent: Floats
) -> tuple[tuple[str, ...], tuple[float, ...]]:
    """A path's k-th timing adds up those of its points. It is in the heat of the last of them."""
    labels = next((own for own in reversed(heats) if own), ())
    if not spent.sum() > 0:
        return (), ()
    padded = [(own + (1.0,) * len(labels))[: len(labels)] for own in shares]
    return labels, tuple((spent @ np.array(padded) / spent.sum()).tolist())
