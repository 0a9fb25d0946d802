"""The measures that a point asks for: built-in ones, and users' functions."""

from collections.abc import Sequence

from ..config.grid import GridPoint
from ..config.schema import KEYS
from ..datasets import DataRef
from ..errors import ConfigError, offer_choices
from ..solvers import MEASURES, NEED_TEST
from .classes import Classes
from .identity import digest, function_digest
from .specs import MeasureSpec, Measuring

# A later kind of part reserves no prefix, so that a measure such as inner_product keeps its name.
_RESERVED_PREFIXES = ("dataset_", "solver_", "final_", "loss_", "penalty_", "metric_", "sampling_")


def measures_of(point: GridPoint, classes: Classes) -> tuple[MeasureSpec, ...]:
    found: dict[str, MeasureSpec] = {}
    for text in point.config["measures"]:
        measure = _measure(text, classes)
        if found.setdefault(measure.name, measure) != measure:
            raise ConfigError(f"measures: two of them are called {measure.name}. Rename one.")
    return tuple(found[name] for name in sorted(found))


def _measure(text: str, classes: Classes) -> MeasureSpec:
    if text in MEASURES:
        return MeasureSpec(text, digest=function_digest(None))
    if "." not in text:
        raise ConfigError(
            f"measures: there is no measure {text}. {offer_choices(text, MEASURES)} "
            "A function of your own is named as your_file.your_function."
        )
    code, function = classes.load({"_target_": text}, "measure")
    name = text.rpartition(".")[2]
    if not callable(function):
        raise ConfigError(f"measures: {text} must be a function.")
    if name in (*MEASURES, *KEYS) or name.startswith(_RESERVED_PREFIXES):
        raise ConfigError(f"measures: the store has its own use for the name {name}. Rename it.")
    return MeasureSpec(name, code, function_digest(code))


def measuring_on(data: DataRef, repeats: int, measures: Sequence[MeasureSpec]) -> Measuring:
    """How runs on this data are measured.

    The digest of a measure that may read the test rows covers those rows, so it is computed again
    when they change. A fold gets both test measures, unless the user has named one.
    """
    if data.fold and not any(measure.name in NEED_TEST for measure in measures):
        scores = (MeasureSpec(name, digest=function_digest(None)) for name in NEED_TEST)
        measures = sorted((*measures, *scores), key=lambda measure: measure.name)
    for measure in measures:
        if measure.name in NEED_TEST and not data.test:
            raise ConfigError(
                f"The measure {measure.name} needs test rows, and dataset={data.label} has none. "
                "Hold some out with dataset.test=0.2, or name a second file."
            )
    dated = (
        x._replace(digest=digest(x.digest, data.test)) if x.code or x.name in NEED_TEST else x
        for x in measures
    )
    return Measuring(repeats, tuple(dated))


def joined(first: Measuring, second: Measuring) -> Measuring:
    """The union of two requests. Points that differ only in these share one run, and one row."""
    measures = {measure.name: measure for measure in (*first.measures, *second.measures)}
    return Measuring(
        max(first.repeats, second.repeats), tuple(measures[name] for name in sorted(measures))
    )
