"""Makes one row of several executions of a run, or of its copies in several stores."""

import math
from collections.abc import Sequence
from dataclasses import replace

from ..solvers.running.repeats import is_worth_repeating, median_of, of_timings, typical
from .optima import is_overtaken
from .records import Outcome, Row
from .rows import outcome_in, with_outcome


def united(copies: Sequence[Row]) -> Row:
    """One row with the timings and measures of all the copies. A shared timing counts once.

    If no copy has a usable time, the last to finish wins, preferring one that did not fail.
    """
    copies = sorted(copies, key=lambda row: float(row.cells.get("finished_at") or 0.0))
    sound = [row for row in copies if row.cells["status"] != "failed"]
    sound = _up_to_date(sound) or sound
    outcomes = [outcome_in(row) for row in sound] if len(sound) > 1 else []
    if not (outcomes := [outcome for outcome in outcomes if is_worth_repeating(outcome.result)]):
        return (sound or copies)[-1]
    timed, seen = [], set[str | float]()
    for outcome in sorted(outcomes, key=lambda each: -each.result.repeats):
        marks = [timing.heat for timing in outcome.timings] or outcome.result.timings
        if places := [place for place, mark in enumerate(marks) if mark not in seen]:
            timings = tuple(outcome.timings[place] for place in places if outcome.timings)
            result = of_timings(outcome.result, places)
            timed.append(outcome._replace(result=result, timings=timings))
        seen.update(marks)
    return with_outcome(sound[-1].cells, combined(timed, outcomes))


def _up_to_date(copies: Sequence[Row]) -> list[Row]:
    """Drop the copies that converged to an F* which a better copy has since lowered."""

    def number(row: Row, name: str) -> float:
        return float(str(row.cells.get(name, math.nan)))

    certified = [row for row in copies if row.cells.get("f_star_certified") == 1]
    f_star = number((certified or copies)[-1], "f_star") if copies else math.nan
    return [
        row
        for row in copies
        if row.cells["status"] != "converged"
        or not is_overtaken(number(row, "final_objective"), f_star, number(row, "tol"))
    ]


def combined(timed: Sequence[Outcome], untimed: Sequence[Outcome] = ()) -> Outcome:
    """The execution of median time, given all the timings, and any measure or x of the others.

    `untimed` executions add only measures and x, since their timings are among `timed` already.
    """
    executions = sorted([*timed, *untimed], key=lambda each: each.finished_at) if untimed else timed
    results = [each.result for each in timed]
    chosen = timed[typical(results)]._replace(result=median_of(results))
    fullest = max(executions, key=lambda each: (len(each.measures), each.solution is not None))
    has_more = len(fullest.measures) > len(chosen.measures) or not chosen.solution
    if has_more and (fullest.measures or fullest.solution) and not same_steps(chosen, fullest):
        chosen = fullest._replace(result=replace(fullest.result, timings=chosen.result.timings))
    return with_extras(chosen, executions)._replace(
        timings=tuple(timing for each in timed for timing in each.timings),
        precision=next((each.precision for each in reversed(executions) if each.precision), None),
    )


def same_steps(one: Outcome, other: Outcome) -> bool:
    """Whether two executions took the same steps, allowing for another machine's rounding."""
    first, second = one.result, other.result
    return first.epochs == second.epochs and math.isclose(
        first.final_objective, second.final_objective, rel_tol=1e-12
    )


def with_extras(outcome: Outcome, executions: Sequence[Outcome]) -> Outcome:
    """With the x and the latest measures that any execution of the same steps has."""
    alike = [other for other in executions if same_steps(outcome, other)]
    marks = {mark.partition("@")[0]: mark for other in alike for mark in other.measures}
    traces = {name: x.result.trace[name] for x in alike for name in x.result.final_measures}
    finals = {name: value for x in alike for name, value in x.result.final_measures.items()}
    return outcome._replace(
        result=replace(outcome.result, trace=outcome.result.trace | traces, final_measures=finals),
        solution=next((other.solution for other in alike if other.solution), None),
        measures=tuple(sorted(marks.values())),
        finished_at=executions[-1].finished_at,
    )
