"""What a reader must know before trusting a comparison."""

from typing import Any

from ..runs.names import counted

CAVEAT_COLUMNS = (
    *("status", "host", "cpu_model", "seconds", "cpu_seconds"),
    *("problem_id", "convex", "f_star_gap", "f_star_certified"),
    *("versions", "code_digest", "finished_at"),
)
_OVERLOAD_RATIO = 1.3
_CLOCK_NOISE = 0.02  # seconds


def timing_caveats(frame: Any) -> list[str]:
    """Reasons why these runs' times may not be comparable."""
    timed = frame.loc[
        frame.seconds.notna(), ["host", "cpu_model", "versions", "seconds", "cpu_seconds"]
    ]
    found = []
    models, hosts = sorted(timed.cpu_model.unique()), timed.host.nunique()
    if len(models) > 1:
        found.append(f"Mixed machines ({'; '.join(models)}): compare epochs or work, not times.")
    elif hosts > 1:
        found.append(f"Mixed machines ({hosts} hosts with one CPU model): their speeds may differ.")
    setups = [set(text.split(", ")) for text in timed.versions.unique()]
    if len(setups) > 1:
        differing = sorted(set.union(*setups) - set.intersection(*setups))
        found.append(f"Mixed software ({', '.join(differing)}): times may differ for that reason.")

    wall, cpu = timed.seconds, timed.cpu_seconds
    excess = wall - _OVERLOAD_RATIO * cpu
    # Runs too short to judge alone still show an overload in their sum.
    slow = excess > (0 if excess.sum() > _CLOCK_NOISE else _CLOCK_NOISE)
    if slow.any():
        found.append(
            f"Wall time is well above CPU time in {slow.sum():,} of {counted(len(timed), 'run')} "
            f"({wall[slow].sum():.3g} s against {cpu[slow].sum():.3g} s): the machine was busy."
        )
    return found


def certificate_caveats(frame: Any) -> list[str]:
    ran = frame.seconds.notna()
    doubtful = frame[ran & (frame.convex == 1) & (frame.f_star_certified != 1)]
    if doubtful.empty:
        return []
    return [
        f"F* is not certified for {counted(doubtful.problem_id.nunique(), 'problem')} (relative "
        f"gap up to {doubtful.f_star_gap.max():.1e}): smaller errors than that are unproven."
    ]
