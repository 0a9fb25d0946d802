"""Runs that fill each kind of section of a report."""

from itertools import product

import numpy as np

from tests.analysis.build import FISTA, RCD, falling, flat, path, run

# By t. Lipschitz sampling wins at t=2, and takes twice as many at t=10.
EPOCHS = {"uniform": {2: 40, 5: 30, 10: 10}, "lipschitz": {2: 15, 5: 30, 10: 20}}


def sweep_of_t(**keys):
    """Two metrics and two samplings, each best at an edge of the grid, and two untuned methods."""
    rows = [
        run(falling(EPOCHS[how][t]), pace * (1 + seed / 50), t=t, seed=seed, **own, **keys)
        for (metric, pace), how, t, seed in product(
            (("variable", 1.0), ("fixed", 1.5)), EPOCHS, (2, 5, 10), range(6)
        )
        for own in [{"metric": metric, "sampling": how}]
    ]
    rows += [run(falling(50), seed=seed, **RCD, **keys) for seed in range(6)]
    return [*rows, run([1, 0.1, 1e-3], max_epochs=2, **FISTA, **keys)]


def with_measure(runs, name, finals):
    """A measure that falls to each run's final value."""
    finals = np.broadcast_to(np.asarray(finals, dtype=float), runs.sizes["run"])
    trace = finals[:, None] * (1 + runs.stationarity.values)
    measure = {
        name: (("run", "epoch"), trace, {"role": "measure"}),
        f"final_{name}": ("run", finals),
    }
    return runs.assign(measure)


def saved_path(test_errors=(0.3, 0.1, 0.2), **keys):
    """Over C = 1, 2, 4. At its k-th point VM-10 has x[j] = k (j + 1) for j < k, and zeros."""
    runs = flat(*path([2, 3, 4], **keys), *path([20, 30, 40], **RCD, **keys))
    runs = runs.assign(
        x_start=("run", [0, 1, 3, -1, -1, -1]),
        x_count=("run", [1, 2, 3, 0, 0, 0]),
        x_index=("coefficient", [0, 0, 1, 0, 1, 2]),
        x_value=("coefficient", [1.0, 2, 4, 3, 6, 9]),
    )
    return with_measure(runs, "test_error", 2 * [*test_errors]) if test_errors else runs
