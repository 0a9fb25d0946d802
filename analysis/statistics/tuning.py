"""Makes each solver one method, at the setting that suits each problem best."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..runs.errors import AnalysisError
from ..runs.frames import COUNTS_OR_ALL, Mask, as_counts, best_of_own_group, is_blank
from ..runs.keys import column_name, spelt
from ..runs.names import method_name
from .caveats import warn_of_tuning
from .costs import Costs
from .samples import CLOCKS, Against, Samples
from .trials import trials_of, whole_paths

LEAST_SEEDS_TO_SPLIT = 4


class Tuning(NamedTuple):
    """What `best` chose from. It stays in the `encoding` of the runs, for figures."""

    keys: list[str]
    against: Against
    # A row for each setting: problem and method by name, the keys, the `cost` of reaching `tol`
    # with its interval from `lower` to `upper`, and whether it was `chosen`.
    settings: pd.DataFrame
    untuned: pd.DataFrame  # the same, for the methods that had one setting
    tol: float | None
    every_setting: xr.Dataset  # the runs of all the settings, on the seeds that are reported


def best(
    runs: xr.Dataset,
    over: str | Sequence[str],
    tol: float | None = None,
    against: Against = "time",
) -> xr.Dataset:
    """Flat runs in which each method keeps, on each problem, its cheapest value of the keys `over`.

    Those keys then no longer name a method, so "saga step=0.1" and "saga step=1" become "saga" in
    every statistic, table and figure. With four seeds or more, the first half chooses and only the
    rest are returned, so that luck in the choice does not flatter the result. Three variables are
    added: `settings_tried`, `held_out` (the seeds were split), and `at_edge` (the best value is
    the least or the greatest that was tried, so a better one may lie beyond).
    """
    samples = Samples(runs)
    frame, tuned = samples.frame, _tuned_columns(samples, over)
    others = samples.keys._replace(method=tuple(k for k in samples.keys.method if k not in tuned))
    frame["family"] = others.groups(frame, ["whole", *others.method])
    choosing = _choosing(frame[samples.tried]).reindex(frame.index, fill_value=False).to_numpy()
    held_out = pd.Series(choosing).groupby(frame.family).transform("any").to_numpy()
    judged = choosing | ~held_out | (frame.seed < 0).to_numpy()

    settings = frame[samples.tried].drop_duplicates(["whole", "method"])
    if settings.empty:
        raise AnalysisError("every run was skipped, so there is nothing to choose from")
    settings = settings[["whole", "method", "family", *tuned]].reset_index(drop=True)
    scores = _scores(samples, settings, judged, tol, against)
    timed = scores if against == "time" else _scores(samples, settings, judged, tol, "time")
    targets = pd.Series(samples.tolerances(tol)[frame.problem]).groupby(frame.whole).max()
    settings = settings.join(scores).assign(tol=settings.whole.map(targets))
    # Where no setting reached the tolerance, the one that came nearest is the best.
    preferences = -settings.cost.fillna(np.inf), -timed.cost, -timed.error, -settings.method
    winner = best_of_own_group(settings.family.to_numpy(), *preferences)
    settings["chosen"] = winner == np.arange(len(settings))
    settings["tried"] = settings.groupby("family").method.transform("size")
    settings["at_edge"] = _at_edge(settings, tuned)

    chosen = settings[settings.chosen].set_index("family").reindex(frame.family)
    is_kept = (chosen.method.to_numpy() == frame.method) | chosen.method.isna().to_numpy()
    rows = np.flatnonzero(is_kept & ~choosing)
    result = (
        samples.runs.assign(
            settings_tried=("run", chosen.tried.fillna(1).to_numpy(dtype=int)),
            at_edge=("run", (chosen.at_edge == True).to_numpy(dtype=int)),  # noqa: E712
            held_out=("run", held_out.astype(int)),
        )
        .assign({key: samples.runs[key].assign_attrs(role="tuned") for key in tuned})
        .isel(run=rows)
    )
    settings["problem"] = [samples.wholes[whole] for whole in settings.whole]
    settings["method"] = [method_name(samples.method_keys[m], others) for m in settings.method]
    several, single = settings[settings.tried > 1], settings[settings.tried == 1]
    reported = samples.runs.isel(run=np.flatnonzero(~choosing))
    result.encoding = {"tuning": Tuning(tuned, against, several, single, tol, reported)}
    warn_of_tuning(Samples(result))
    return result


def _tuned_columns(samples: Samples, over: str | Sequence[str]) -> list[str]:
    tuned = []
    for key in [over] if isinstance(over, str) else over:
        name = column_name(samples.runs, key)
        if name == "solver" or name not in samples.keys.method:
            raise AnalysisError(f"only a method's setting can be tuned, and {key} is not one")
        if is_blank(samples.frame[name].to_numpy()).all():
            raise AnalysisError(f"no run uses {spelt(name)}, so it cannot be tuned")
        tuned += [own for own in (name, f"{name}_text") if own in samples.keys.method]
    if not tuned:
        raise AnalysisError("name a key to tune, such as solver.step")
    return list(dict.fromkeys(tuned))


def _choosing(frame: pd.DataFrame) -> pd.Series:
    """The runs that choose: the first half of the seeds that all of a method's settings share."""
    seeded = frame[frame.seed >= 0]
    settings = seeded.groupby("family").method.transform("nunique")
    with_this_seed = seeded.groupby(["family", "seed"]).method.transform("nunique")
    shared = seeded[(with_this_seed == settings) & (settings > 1)].groupby("family").seed
    count = shared.transform("nunique")
    return (count >= LEAST_SEEDS_TO_SPLIT) & (shared.rank(method="dense") <= count // 2)


def _scores(
    samples: Samples, settings: pd.DataFrame, judged: Mask, tol: float | None, against: Against
) -> pd.DataFrame:
    """Each setting's median cost with its interval, and its final error. NaN is for no cost."""
    trials = trials_of(samples, tol, against)
    costs = Costs(whole_paths(trials[judged[trials.index]]), against in CLOCKS)
    scores = pd.DataFrame({"cost": costs.median, "error": costs.error, "lower": np.nan})
    scores["upper"] = np.nan
    if len(costs):
        scores["lower"], scores["upper"] = costs.interval()
    cells = costs.find(settings.whole.to_numpy(), settings.method.to_numpy())
    return scores.reindex(cells).set_index(settings.index)


def _at_edge(settings: pd.DataFrame, tuned: list[str]) -> pd.Series:
    found = pd.Series(False, settings.index)
    for key in tuned:
        values = settings[key]
        if key in COUNTS_OR_ALL:
            values = pd.Series(as_counts(values.to_numpy()), values.index)
        if values.dtype.kind in "if":
            values = values.where(~is_blank(values.to_numpy()))
            least, greatest = (values.groupby(settings.family).transform(f) for f in ("min", "max"))
            is_flag = values.dropna().isin([0, 1]).all()  # nothing lies beyond true and false
            is_end = (values == least) | (values == greatest)
            if key in COUNTS_OR_ALL:  # nor beyond one and all
                is_end &= ~values.isin([1, np.inf])
            found |= is_end & (least < greatest) & (not is_flag)
    return found
