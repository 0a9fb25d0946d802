"""The measures that a point asks for: built-in ones, and users' functions."""

from collections.abc import Sequence

from ..config.grid import GridPoint
from ..config.schema import KEYS
from ..datasets import DataRef
from ..errors import ConfigError, offer_choices
from ..solvers import MEASURES, NEED_TEST
from .classes import Classes, arguments_in
from .identity import digest, function_digest
from .specs import MeasureSpec, Measuring

# A later kind of part reserves no prefix, so that a measure such as inner_product keeps its name.
_RESERVED_PREFIXES = ("dataset_", "solver_", "final_", "loss_", "penalty_", "metric_", "sampling_")


def measures_of(point: GridPoint, classes: Classes) -> tuple[MeasureSpec, ...]:
    found: dict[str, MeasureSpec] = {}
    for text in point.config["measures"]:
        measure = _measure(text, point, classes)
        if found.setdefault(measure.name, measure) != measure:
            raise ConfigError(f"measures: two of them are called {measure.name}. Rename one.")
    return tuple(found[name] for name in sorted(found))


def _measure(text: str, point: GridPoint, classes: Classes) -> MeasureSpec:
    if text in MEASURES:
        return MeasureSpec(text, digest=function_digest(None))
    if "." not in text:
        raise ConfigError(
            f"measures: there is no measure {text}. {offer_choices(text, MEASURES)} "
            "A function of your own is named as your_file.your_function."
        )
    node = {"_target_": text}
    code, function = classes.load(node, "measure")
    name = text.rpartition(".")[2]
    if not callable(function):
        raise ConfigError(f"measures: {text} must be a function.")
    if name in (*MEASURES, *KEYS) or name.startswith(_RESERVED_PREFIXES):
        raise ConfigError(f"measures: the store has its own use for the name {name}. Rename it.")
    return MeasureSpec(name, code, tuple(arguments_in(node).items()), function_digest(code))


def measuring_on(data: DataRef, repeats: int, measures: Sequence[MeasureSpec]) -> Measuring:
    """A measure that may read the test rows is out of date once they change.

    A fold is there to be scored, so it gets the test measures unless one of them is named.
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
    """A run stays one row, so it is measured as fully as any point of the grid asks."""
    measures = {measure.name: measure for measure in (*first.measures, *second.measures)}
    return Measuring(
        max(first.repeats, second.repeats), tuple(measures[name] for name in sorted(measures))
    )
