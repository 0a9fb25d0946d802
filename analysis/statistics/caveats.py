"""What a reader must know before trusting a comparison."""

import warnings
from collections.abc import Sequence

import pandas as pd

from ..runs.errors import AnalysisWarning
from ..runs.frames import read_frame
from ..runs.keys import spelt
from ..runs.measures import error_floor
from ..runs.names import counted, listed, short_names
from ..runs.versions import code_caveats
from .clocks import heats_of, lost_shares, rests_on_cpu
from .cross_validation import fold_caveats
from .heats import levels_of, timings_of
from .samples import CLOCKS, Against, Samples

_OVERLOAD_RATIO = 1.3
_CLOCK_NOISE = 0.02  # seconds
_BY_CPU = " Verdicts rest on CPU time."
# What kept F* from being certified, by the store's `f_star_limit`.
_LIMITS = {
    "time": "A larger f_star_seconds may close the gap.",
    "rounding": "Rounding is the limit, so more time would not help; rescaling the data may.",
    "no conjugate": "A certificate needs the conjugates of the loss and the penalty.",
}


def warn(samples: Samples, against: Against, tol: float | None = None) -> None:
    for caveat in caveats_of(samples, timed=against in CLOCKS) + tolerance_caveats(samples, tol):
        warnings.warn(caveat, AnalysisWarning, stacklevel=3)


def warn_of_folds(samples: Samples) -> None:
    for caveat in fold_caveats(samples):
        warnings.warn(caveat, AnalysisWarning, stacklevel=3)


def warn_of_tuning(samples: Samples) -> None:
    for caveat in edge_caveats(samples):
        warnings.warn(caveat, AnalysisWarning, stacklevel=3)


def for_readers(samples: Samples, tol: float | None) -> list[str]:
    """Every caveat, for a table or a report."""
    found = caveats_of(samples) + tolerance_caveats(samples, tol) + edge_caveats(samples)
    return beside_clock_notes(found)


def beside_clock_notes(found: list[str]) -> list[str]:
    """The caveats without that on a busy machine, which `clock_notes` covers."""
    return [text for text in found if not text.endswith(_BY_CPU)]


def caveats_of(samples: Samples, timed: bool = True) -> list[str]:
    frame = samples.frame
    found = code_caveats(samples.runs) + certificate_caveats(frame)
    return found + start_caveats(frame, samples.methods) + (timing_caveats(frame) if timed else [])


def timing_caveats(frame: pd.DataFrame) -> list[str]:
    """Reasons why these runs' times may not be comparable."""
    timed = frame[frame.seconds.notna()]
    found, apart = [], _timed_apart(timed[timed.host != ""])
    models, hosts = sorted(apart.cpu_model.unique()), apart.host.nunique()
    if len(models) > 1:
        found.append(f"Mixed machines ({'; '.join(models)}): compare epochs or work, not times.")
    elif hosts > 1:
        found.append(f"Mixed machines ({hosts} hosts with one CPU model): their speeds may differ.")
    # A peer's own version follows a semicolon, and matters only among that peer's runs.
    peer = ["solver", "solver_path", "solver_python"]
    versions = timed[[*peer, "versions"]].drop_duplicates()
    shared = {text.partition("; ")[0] for text in versions.versions}
    owns = [
        {text.partition("; ")[2] for text in own}
        for _, own in versions.groupby(peer, dropna=False).versions
    ]
    differing = sorted(set().union(*map(_differences, [shared, *owns])))
    if differing:
        found.append(f"Mixed software ({', '.join(differing)}): times may differ for that reason.")

    wall, cpu = timed.seconds, timed.cpu_seconds
    excess = wall - timed.idle_seconds.fillna(0.0) - _OVERLOAD_RATIO * cpu
    # Runs too short to judge alone still show an overload in their sum.
    slow = excess > (0 if excess.sum() > _CLOCK_NOISE else _CLOCK_NOISE)
    if slow.any():
        found.append(
            f"Wall time is well above CPU time in {slow.sum():,} of {counted(len(timed), 'run')} "
            f"({wall[slow].sum():.3g} s against {cpu[slow].sum():.3g} s): the machine was busy."
            + _BY_CPU
            * bool(rests_on_cpu(timed)[slow].all())
        )
    return found


def _timed_apart(timed: pd.DataFrame) -> pd.DataFrame:
    """The runs that heats do not tie to all their rivals.

    Only for these does the machine matter.
    """
    heats = heats_of(timed.assign(status=""))
    if not any(heats):
        return timed
    timings = timed[["problem"]].assign(heats=heats, shares=[(1.0,) * len(own) for own in heats])
    pools = pd.Series(levels_of(timings_of(timings), len(timed)).pool, timed.index)
    has_unseeded = (timed.seed < 0).groupby(timed.problem).transform("any")
    rivals = pools.groupby([timed.problem, timed.seed.mask(has_unseeded, -1)])
    return timed[(rivals.transform("nunique") > 1) | (pools < 0)]


def clock_notes(frame: pd.DataFrame) -> list[str]:
    """Says where the seconds of tables and verdicts are CPU seconds."""
    if not (by_cpu := rests_on_cpu(frame)).any():
        return []
    count, total = frame.whole[by_cpu].nunique(), frame.whole.nunique()
    where = f" on {count:,} of {counted(total, 'problem')}" * (count < total)
    return [
        f"The machine was busy{where}: other work took {lost_shares(frame[by_cpu]).mean():.0%} of "
        f"the time. So the seconds and verdicts {'there ' * (count < total)}are those of CPU time."
    ]


def _differences(listings: set[str]) -> set[str]:
    setups = [set(text.split(", ")) for text in listings if text]
    return set.union(*setups) - set.intersection(*setups) if setups else set()


def certificate_caveats(frame: pd.DataFrame) -> list[str]:
    doubtful = frame[frame.seconds.notna() & (frame.convex == 1) & (frame.f_star_certified != 1)]
    found = []
    for limit, own in doubtful.groupby("f_star_limit"):
        gap = own.f_star_gap.max()
        extent = f"(relative gap up to {gap:.1e}): smaller errors than that are unproven"
        extent = extent if gap < 1 else "(no useful lower bound): errors are unproven"
        problems = counted(own.problem.nunique(), "problem")
        found.append(
            f"F* is not certified for {problems} {extent}. {_LIMITS.get(limit, '')}".strip()
        )
    return found


def starts_from_zero(frame: pd.DataFrame) -> pd.Series:
    """The runs on a path that were offered the point before, and could not start from it."""
    return (frame.start == "zero") & (frame.path_index > 1) & (frame.get("warm_start", 1) != 0)


def start_caveats(frame: pd.DataFrame, methods: Sequence[str]) -> list[str]:
    found = []
    if own := [methods[method] for method in sorted(set(frame.method[frame.start == "own"]))]:
        found.append(
            f"The first iterate of {listed(own)} was not the start point. What came before it is "
            "on the clock but counts as no epochs, so only its time is ranked."
        )
    if cold := [methods[method] for method in sorted(set(frame.method[starts_from_zero(frame)]))]:
        found.append(
            f"{listed(cold)} started each point of a path from zero, where other methods may "
            "start from the point before."
        )
    return found


def tolerance_caveats(samples: Samples, tol: float | None) -> list[str]:
    if tol is None:
        return []
    frame, found = samples.frame, []
    stopped = (frame.status == "converged") & (samples.errors.min(axis=1) > tol)
    if count := (stopped & (frame.tol > tol)).sum():
        found.append(
            f"{counted(count, 'run')} stopped at a looser tolerance than {tol:g}, "
            "and count as not reaching it."
        )
    if count := frame.problem[error_floor(frame.f_star_gap.to_numpy()) > tol].nunique():
        found.append(
            f"F*'s certificate does not support a tolerance of {tol:g} on "
            f"{counted(count, 'problem')}, where no run counts as reaching it."
        )
    return found


def _tuned(samples: Samples) -> pd.DataFrame:
    """What `best` recorded, for each method on each whole problem."""
    facts = read_frame(samples.runs, [], settings_tried=1, at_edge=0, held_out=0)
    facts = facts.assign(**samples.frame[["whole", "method", "seed"]])
    return facts[samples.tried].drop_duplicates(["whole", "method"])


def edge_caveats(samples: Samples) -> list[str]:
    """One caveat that names each method whose best setting is at an edge of its grid, if any."""
    tuned, problems = _tuned(samples), short_names(samples.whole_parts)
    if (at_edge := tuned[tuned.at_edge == 1]).empty:
        return []
    places: dict[str, list[str]] = {}  # methods, by the problems on which they are at an edge
    for method, own in at_edge.groupby("method"):
        where = listed([f"[{problems[whole]}]" for whole in sorted(own.whole)], 4)
        places.setdefault(where, []).append(samples.methods[method])
    cases = [(listed(methods, 8), where) for where, methods in places.items()]
    (first, where), others = cases[0], "".join(f"; so is that of {a} on {b}" for a, b in cases[1:])
    return [
        f"The best {_tuned_keys(samples)} of {first} is at the edge of its grid on {where}"
        f"{others}: a better one may lie beyond."
    ]


def _tuned_keys(samples: Samples) -> str:
    return listed([spelt(key) for key in samples.keys.tuned if not key.endswith("_text")])


def settings_tried(samples: Samples) -> dict[str, str]:
    """How many settings each method was given, such as "6" or "4 to 6"; empty if none was tuned."""
    if not samples.keys.tuned:
        return {}
    counts = _tuned(samples).groupby("method").settings_tried.agg(["min", "max"])
    return {
        samples.methods[method]: f"{least}" if least == most else f"{least} to {most}"
        for method, least, most in counts.itertuples()
    }


def tuning_notes(samples: Samples) -> list[str]:
    """How each tuned method came by its setting."""
    tuned, counts, keys = _tuned(samples), settings_tried(samples), _tuned_keys(samples)
    alike: dict[str, list[str]] = {}
    for method, own in tuned[tuned.settings_tried > 1].groupby("method"):
        how = ""
        if own.held_out.all():
            how = ", chosen on some seeds and reported on the others"
        elif (own.seed >= 0).any():
            how = ", chosen on the seeds that are reported, which flatters it (four would be split)"
        name = samples.methods[method]
        words = f"the best of {counts[name]} settings of {keys} on each problem{how}."
        alike.setdefault(words, []).append(name)
    notes = [
        f"{listed(names, 8)} {'each has' if names[1:] else 'has'} {words}"
        for words, names in alike.items()
    ]
    if notes and (untuned := [name for name, count in counts.items() if count == "1"]):
        notes.append(f"{listed(untuned)} had one setting.")
    return notes
