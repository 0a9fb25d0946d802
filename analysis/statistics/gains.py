"""One method against another: speed-ups, and Lipschitz sampling's beside what theory predicts."""

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.errors import AnalysisError
from ..runs.frames import column, read_frame
from ..runs.names import method_name
from .caveats import warn
from .costs import Costs, costs_of, whole_costs
from .ratios import CONFIDENCE, MARGIN, Gains, cost_ratio
from .samples import Against, ProblemMethod, Samples, remembered

_USUAL_BASELINES = ("RCD", "FISTA", "FM")
Pair = tuple[int, int, int]  # a problem, and a method with uniform and with Lipschitz sampling
PREDICTED = ["lipschitz_ratio", "lipschitz_work"]
MEASURED = [
    *("epoch_gain", "epoch_gain_bound", "time_gain", "time_gain_bound"),
    *("work_per_epoch", "time_per_epoch"),
]


def baseline_of(samples: Samples, costs: Costs, name: str | None) -> int:
    """The named method's number.

    By default, RCD, FISTA or FM if one of them solved anything, and otherwise the method that
    solved the most problems.
    """
    if name is not None:
        return samples.method_number(name)
    count = len(samples.methods)
    solved = np.bincount(costs.method, np.isfinite(costs.median), count)
    tried = np.bincount(costs.method, minlength=count)
    usual = [samples.methods.index(own) for own in _USUAL_BASELINES if own in samples.methods]
    candidates = [method for method in usual if solved[method]] or [*usual, *range(count)]
    return max(candidates, key=lambda method: (solved[method], tried[method]))


def gains_over(costs: Costs, baseline: int, confidence: float = CONFIDENCE) -> Gains:
    """For each cell, the baseline's cost on the same problem over its own."""
    return costs.gains(costs.find(costs.problem, baseline), np.arange(len(costs)), confidence)


def speedup(
    runs: xr.Dataset,
    baseline: str,
    tol: float | None = None,
    against: Against = "time",
    *,
    confidence: float = CONFIDENCE,
    margin: float = MARGIN,
) -> xr.Dataset:
    """The median cost of the method named `baseline` over each method's, problem by problem.

    `lower` to `upper` is an interval that covers the seeds and the clock's noise, and `tie` says
    that it holds 1. If only one side reached `tol`, `speedup` is inf or 0, and `bound` is what the
    other side's spending shows it to be beyond.

    `verdict` is "faster" or "slower" if the interval excludes 1, else "equal" if all of it is
    within `margin` of 1, else "undecided"; `needs` then says what would settle it. On a problem
    that met a busy machine, time is CPU time, and the coordinate `against` says "cpu".
    """
    samples = Samples(runs)
    reference = samples.method_number(baseline)
    costs = costs_of(samples, tol, against)
    if reference not in costs.method:
        raise AnalysisError(
            f"{baseline} has no cost in {against}: it was skipped, is a peer, or has its own start"
        )
    gains = gains_over(costs, reference, confidence)
    variables = dict(zip(("speedup", "bound", "lower", "upper"), gains[:4], strict=True))
    variables |= {"tie": gains.tie, "verdict": gains.verdicts(margin), "needs": gains.needs(margin)}
    warn(samples, against, tol)
    return samples.dataset(costs.problem, costs.method, variables).assign_coords(
        tol=("problem", samples.tolerances(tol)), against=("problem", samples.clocks(against))
    )


def lipschitz_gains(samples: Samples, tol: float | None) -> pd.DataFrame:
    """`MEASURED` and ties, for each method run with both samplings, under its uniform form.

    If `best` has tuned them, both samplings have the setting that it chose for the uniform one.
    """
    pairs = _sampling_pairs(samples)
    if not samples.keys.tuned:
        return _measured_gains(samples, pairs, tol)
    if (tuning := samples.runs.encoding.get("tuning")) is None:  # the other settings are lost
        settings = read_frame(samples.runs, samples.keys.tuned).astype(str).agg(tuple, axis=1)
        of_cell = {cell: settings[rows[0]] for cell, rows in samples.cells.items()}
        pairs = [(p, a, b) for p, a, b in pairs if of_cell[p, a] == of_cell[p, b]]
        return _measured_gains(samples, pairs, tol)

    every = tuning.every_setting
    every = Samples(every.isel(run=np.isin(column(every, "seed"), samples.frame.seed)))
    rows = {run_id: row for row, run_id in enumerate(column(every.runs, "run_id"))}
    run_ids, tuned_cell = column(samples.runs, "run_id"), {}
    for problem, uniform, _ in pairs:
        row = rows[run_ids[samples.cells[problem, uniform][0]]]
        tuned_cell[every.frame.problem[row], every.frame.method[row]] = problem, uniform
    pairs = [pair for pair in _sampling_pairs(every) if pair[:2] in tuned_cell]
    found = _measured_gains(every, pairs, tol)
    cells = np.array([tuned_cell[pair[:2]] for pair in pairs], dtype=np.intp).reshape(-1, 2)
    return found.assign(problem=cells[:, 0], method=cells[:, 1])


def _sampling_pairs(samples: Samples) -> list[Pair]:
    numbers = {name: number for number, name in enumerate(samples.methods)}
    partners = {
        number: numbers.get(method_name({**run, "sampling": "lipschitz"}, samples.keys), -1)
        for number, run in enumerate(samples.method_keys)
        if run.get("sampling") == "uniform"
        and run.get("form") != "dual"  # the theory is the primal's
    }
    return [(p, m, partners[m]) for p, m in samples.cells if (p, partners.get(m)) in samples.cells]


def _measured_gains(samples: Samples, pairs: list[Pair], tol: float | None) -> pd.DataFrame:
    problem, uniform, lipschitz = np.array(pairs, dtype=np.intp).reshape(-1, 3).T
    found = pd.DataFrame({"problem": problem, "method": uniform})
    found[MEASURED], found[["epoch_tie", "time_tie"]] = np.nan, False
    found[["epoch_verdict", "time_verdict"]] = pd.DataFrame("", found.index, [0, 1], object)
    if not pairs:
        return found
    compared: tuple[Against, ...] = ("epoch", "time")
    # Without paths the two agree, and a report already has the second.
    find_costs = costs_of if (samples.frame.path_id != "").any() else whole_costs
    for against in compared:
        if len(costs := find_costs(samples, tol, against)):
            gains = costs.gains(costs.find(problem, uniform), costs.find(problem, lipschitz))
            found[f"{against}_gain"], found[f"{against}_gain_bound"] = gains.ratio, gains.bound
            found[f"{against}_tie"] = gains.tie
            found[f"{against}_verdict"] = pd.Series(gains.verdicts(), dtype=object)
    rated: tuple[Against, ...] = ("work", "time")
    for against in rated:
        rates = _per_epoch(samples, None, against)
        sides = [
            np.array([rates[cell] for cell in zip(problem, own, strict=True)])
            for own in (lipschitz, uniform)
        ]
        found[f"{against}_per_epoch"] = cost_ratio(*sides)
    return found


@remembered
def _per_epoch(
    samples: Samples, _tol: float | None, against: Against
) -> dict[ProblemMethod, float]:
    """Each cell's median cost of an epoch, set-up excluded. It is the same at any tolerance."""
    spent, epochs = samples.positions(against), samples.positions("epoch")[:, -1]
    rates = pd.Series((spent[:, -1] - spent[:, 0]) / np.where(epochs > 0, epochs, np.nan))
    return dict(rates.groupby([samples.frame.problem, samples.frame.method]).median().items())


def sampling_gain(runs: xr.Dataset, tol: float | None = None) -> xr.Dataset:
    """Lipschitz sampling against uniform: theory for each problem, practice for each method.

    Theory: `lipschitz_ratio` is Lmax/Lavg, the predicted gain in epochs, and `lipschitz_work` is
    how many times more entries an epoch should then read. Measured: `epoch_gain` and `time_gain`
    (each with a `_bound`), a `_tie` and a `_verdict` for `epoch` and `time`, as in `speedup`, and
    the ratios `work_per_epoch` and `time_per_epoch`.
    """
    samples = Samples(runs)
    gains = lipschitz_gains(samples, tol)
    warn(samples, "time", tol)
    variables = {name: values.to_numpy() for name, values in gains.items()}
    problem, method = variables.pop("problem"), variables.pop("method")
    result = samples.dataset(problem, method, variables).isel(algorithm=np.unique(method))
    theory = samples.frame.groupby("problem")[PREDICTED].max()
    result = result.assign({name: ("problem", theory[name].to_numpy()) for name in theory})
    return result.assign_coords(tol=("problem", samples.tolerances(tol)))
