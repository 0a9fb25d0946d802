"""NumPy's linear quantiles, except that infinite values are welcome."""

import numpy as np

from ..runs.frames import Floats, Indices


def quantile(values: Floats, q: float) -> Floats:
    """Along the first axis."""
    ranked = np.sort(values, axis=0)
    place = q * (len(ranked) - 1)
    below, weight = int(place), place % 1
    found = (1 - weight) * ranked[below] + weight * ranked[below + 1] if weight else ranked[below]
    return np.asarray(found)


def group_quantile(values: Floats, groups: Indices, q: float) -> Floats:
    """Within each group. Groups are numbered from 0, and none is empty."""
    ranked, sizes = values[np.lexsort((values, groups))], np.bincount(groups)
    place = q * (sizes - 1)
    below, weight = np.cumsum(sizes) - sizes + place.astype(np.intp), place % 1
    above = np.where(weight > 0, ranked[below + (weight > 0)], 0.0)
    return np.asarray((1 - weight) * ranked[below] + weight * above)
