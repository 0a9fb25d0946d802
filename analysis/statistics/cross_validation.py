"""Which C? The folds' scores on their test rows, averaged at each C."""

import re
import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.errors import AnalysisError, AnalysisWarning
from ..runs.frames import Floats, Indices, Mask, column, column_or, last_of_each
from ..runs.grid import comparable_runs
from ..runs.keys import Keys, keys_of, measure_names, read_keys
from ..runs.names import counted, listed, problem_parts
from .samples import Samples

SCORES = ("test_loss", "test_error")  # the first that was recorded decides, by default
_SAME_C = 1e-9  # relative; two machines need not agree on the last digits of a path's C
_FOLD = re.compile(r"\bfolds=(\d+), fold=(\d+)(?=[,)])")  # in a data set's label


@dataclass(frozen=True)
class Validation:
    """One problem's folds. The tables have a row for each fold, and a column for each C."""

    problem: str
    measure: str
    n_asked: int  # folds in all, of which `folds` have some score
    folds: Indices
    C: Floats  # rising
    scores: Floats  # NaN where no run gave one
    converged: Mask

    @cached_property
    def mean(self) -> Floats:
        """NaN where a fold is missing, since folds differ more than neighbouring Cs do."""
        return self.scores.mean(axis=0) if len(self.folds) else self.C * np.nan

    @cached_property
    def standard_error(self) -> Floats:
        if len(self.folds) < 2:
            return self.C * np.nan
        return np.asarray(self.scores.std(axis=0, ddof=1) / np.sqrt(len(self.folds)))

    @cached_property
    def candidates(self) -> Mask:
        """A run that stops early is regularised by that too, so its score is not that of its C."""
        is_scored = np.isfinite(self.mean)
        is_solved = is_scored & self.converged.all(axis=0)
        return np.asarray(is_solved if is_solved.any() else is_scored)

    @property
    def best(self) -> int | None:
        """The place of the least mean; of equals, the smallest C."""
        return self._first_within(0.0)

    @property
    def within_one_error(self) -> int | None:
        """The place of the smallest C whose mean is within a standard error of the best."""
        return None if self.best is None else self._first_within(self.standard_error[self.best])

    def _first_within(self, margin: float) -> int | None:
        least = self.mean[self.candidates].min(initial=np.inf)
        places = np.flatnonzero(
            self.candidates & (self.mean <= least + margin + 1e-12 * abs(least))
        )
        return int(places[0]) if len(places) else None

    @property
    def caveats(self) -> list[str]:
        """Reasons to doubt the choice, each a sentence."""
        if (best := self.best) is None:
            return [f"No C has a {self.measure} in every fold, so none is chosen."]
        found, is_scored = [], np.isfinite(self.mean)
        if len(self.folds) < self.n_asked:
            found.append(f"The choice rests on {len(self.folds)} of the {self.n_asked} folds.")
        if not is_scored.all():
            found.append(f"{self._named(~is_scored)} left out: some fold failed or was not run.")
        if (is_short := is_scored & ~self.candidates).any():
            lower = ", though the score is lower" * bool(
                self.mean[is_short].min() < self.mean[best]
            )
            found.append(
                f"{self._named(is_short)} left out{lower}: some fold did not converge. "
                "Raise max_epochs or max_seconds."
            )
        elif not self.converged[:, best].all():
            found.append(
                "At no C did every fold converge, so the choice rests on unfinished runs. "
                "Raise max_epochs or max_seconds."
            )
        places = np.flatnonzero(self.candidates)
        if len(self.C) == 1:
            found.append("Only one C was tried. Sweep it, or add path=20.")
        elif best in (places[0], places[-1]):
            end = "largest" if best == places[-1] else "smallest"
            found.append(
                f"The best C is the {end} of those compared, so a better one may lie beyond it."
            )
        return found

    def _named(self, points: Mask) -> str:
        values = [f"{C:.4g}" for C in self.C[points]]
        return f"C = {listed(values)} {'is' if len(values) == 1 else 'are'}"


def cross_validation(runs: xr.Dataset, measure: str | None = None) -> xr.Dataset:
    """The `best_C` of a sweep with `dataset.folds`, over its paths and its values of C.

    `score` has each fold's `measure` at each `C`, with their `mean_score` and `standard_error`.
    `best_C` has the least mean, and `one_se_C` is the smallest C within a standard error of that.
    A C counts only if it `converged` in every fold, unless none did. The measure is `test_loss`,
    or else `test_error`; a measure of your own must be lower where it is better. Of several
    methods and seeds, the converged run with the lowest objective stands for a fold. If the runs
    hold several problems, `problem` is a dimension.
    """
    runs = comparable_runs(runs)
    if measure is not None and measure not in (known := measure_names(runs)):
        raise AnalysisError(
            f"no run has the measure {measure!r}; there are: {', '.join(known) or 'none'}"
        )
    if not (found := validations_in(runs, measure)):
        raise AnalysisError(
            "no run is of a fold: sweep with dataset.folds=5, and a path or some Cs"
        )
    for own in found:
        for caveat in own.caveats:
            warnings.warn(f"{own.problem}: {caveat}", AnalysisWarning, stacklevel=2)
    if len(found) == 1:
        return _as_dataset(found[0])
    parts = list(map(_as_dataset, found))
    blanks = {"converged": False}
    return xr.concat(parts, "problem", "all", ["measure"], join="outer", fill_value=blanks)


def _as_dataset(own: Validation) -> xr.Dataset:
    def at(place: int | None, values: Floats) -> float:
        return np.nan if place is None else values[place]

    variables = {
        "best_C": ((), at(own.best, own.C)),
        "best_score": ((), at(own.best, own.mean)),
        "one_se_C": ((), at(own.within_one_error, own.C)),
        "mean_score": ("C", own.mean),
        "standard_error": ("C", own.standard_error),
        "score": (("dataset_fold", "C"), own.scores),
        "converged": (("dataset_fold", "C"), own.converged),
    }
    coords = {"C": own.C, "dataset_fold": own.folds, "problem": own.problem, "measure": own.measure}
    return xr.Dataset(variables, coords)


def fold_of(label: str) -> int:
    """The fold that a data set's label names, or 0."""
    return int(found[2]) if (found := _FOLD.search(label)) else 0


def without_fold(label: str) -> str:
    return _FOLD.sub(r"folds=\1", label, count=1)


def fold_caveats(samples: Samples) -> list[str]:
    """For a comparison across the problems."""
    labels = samples.frame[samples.tried].drop_duplicates("whole").dataset
    folds = [label for label in labels if fold_of(label)]
    n_sets = len(set(map(without_fold, folds)))
    if len(set(folds)) == n_sets:
        return []
    return [
        f"{len(folds):,} of the problems are on folds of {counted(n_sets, 'data set')}. Folds "
        "share most of their rows, so they are not independent evidence, yet each counts as a "
        "problem here. Select dataset.fold=1 to count a data set once."
    ]


def validations_in(runs: xr.Dataset, measure: str | None = None) -> list[Validation]:
    """One for each set of flat runs that differ only in fold, C and method. No trace is read."""
    if "dataset_folds" not in runs.variables:
        return []
    keys = keys_of(runs)
    frame = read_keys(runs, "status", "final_objective", n_outputs=1)
    frame = frame.assign(own_C=column(runs, "C"), fold=list(map(fold_of, frame.dataset)))
    has_ended = ~frame.status.isin(["failed", "diverged", "skipped"])
    names = [measure] if measure else list(SCORES)
    scores = pd.DataFrame({name: column_or(runs, f"final_{name}", np.nan) for name in names})
    scores = scores.where(np.isfinite(scores)).where(has_ended, axis=0)

    frame = frame[frame.fold > 0]
    frame = frame.assign(
        n_folds=frame.dataset.str.extract(_FOLD)[0], dataset=frame.dataset.map(without_fold)
    )
    shared = [key for key in keys.whole_path if key not in ("C", "C_ratio", "path")]
    found = []
    for _, own in frame.groupby(keys.groups(frame, shared)):
        name = next((x for x in names if scores[x][own.index].notna().any()), names[0])
        found.append(_validation(own.assign(score=scores[name]), name, keys))
    return found


def _validation(frame: pd.DataFrame, measure: str, keys: Keys) -> Validation:
    first = frame.iloc[0].to_dict()
    problem = ", ".join(problem_parts({**first, "path": -1}, keys)[:-1])  # the last part is C
    frame = frame[frame.own_C.notna()]
    values = np.unique(frame.own_C)
    C = values[np.diff(values, prepend=0) > _SAME_C * values]

    frame = frame[frame.score.notna()]
    folds, rows = np.unique(frame.fold, return_inverse=True)
    columns = np.searchsorted(C, frame.own_C, side="right") - 1
    is_converged = (frame.status == "converged").to_numpy()
    chosen = last_of_each(rows * len(C) + columns, is_converged, -frame.final_objective)
    scores, converged = np.full((len(folds), len(C)), np.nan), np.zeros((len(folds), len(C)), bool)
    scores[rows[chosen], columns[chosen]] = frame.score.to_numpy()[chosen]
    converged[rows[chosen], columns[chosen]] = is_converged[chosen]
    return Validation(problem, measure, int(first["n_folds"]), folds, C, scores, converged)
