"""Small datasets in the store's format, with traces that the tests choose."""

import hashlib
import warnings
from itertools import product

import numpy as np
import xarray as xr

NAN = np.nan
F_STAR = 2.0
DEFAULTS = {
    **{"dataset": "toy", "loss": "squared", "penalty": "l1", "block_size": 1, "l1_ratio": NAN},
    **{"C": 1.0, "C_ratio": NAN, "solver": "bcd", "metric": "variable", "t": 10},
    **{"sampling": "uniform", "sampling_power": NAN, "beta": NAN, "gamma": NAN, "damping": NAN},
    **{"restart": -1, "backtracking": -1, "seed": 0},
    **{"tol": 1e-6, "max_epochs": 1000, "max_seconds": NAN},
    **{"data_digest": "d" * 16, "code_digest": "c" * 16},
}
FACTS = {
    **{"data_source": "", "label_mapping": "", "n_rows": 10, "n_features": 4, "nnz": 40},
    **{"convex": 1, "f_star": F_STAR, "f_star_gap": 1e-12, "f_star_certified": 1},
    **{"lipschitz_ratio": 3.0, "lipschitz_work": 2.0, "error": "", "counts_epochs": 1},
    **{"host": "node1", "cpu_model": "Model A", "versions": "numpy 2", "finished_at": 1.0},
    **{"mean_step": 1.0, "backtracks": 0.0, "x_start": -1, "x_count": 0},
}
UNSAMPLED = {"metric": "", "t": -1, "sampling": "", "seed": -1}
FISTA = {**UNSAMPLED, "solver": "fista", "restart": 0, "backtracking": 0}
PEER = {**UNSAMPLED, "solver": "sklearn", "counts_epochs": 0}
RCD = {"metric": "scalar", "t": -1}
SAGA = {**UNSAMPLED, "solver": "saga"}
NONCONVEX = {"loss": "biweight", "convex": 0, "f_star": NAN, "f_star_gap": NAN}
NONCONVEX |= {"f_star_certified": 0}
TRACES = ("objective", "time", "stationarity", "nonzeros", "work")


def recorded(last=1000):
    thinned = np.round(100 * 10 ** (np.arange(1, 200) / 40)).astype(int)
    return np.concatenate([np.arange(101), thinned[thinned <= last]])


def falling(epochs, to=1e-7):
    """Errors that fall from 1 and first pass 1e-6 at `epochs`."""
    return [*np.geomspace(1, 1e-5, epochs), to]


def run(errors=(1, 1e-3, 1e-7), pace=1.0, times=None, **keys):
    """A run with these errors at epochs 0, 1, ...; an epoch takes `pace` seconds."""
    row = DEFAULTS | FACTS | keys
    errors = np.array([] if row.get("status") in ("failed", "skipped") else errors, dtype=float)
    steps = np.arange(len(errors), dtype=float)
    row["trace"] = trace = {
        "objective": F_STAR * (1 + errors),
        "time": pace * steps if times is None else np.array(times, dtype=float),
        "stationarity": np.minimum.accumulate(errors),
        "nonzeros": steps,
        "work": 40 * steps if row["counts_epochs"] else steps * NAN,
    }
    last = {name: values[-1] if len(values) else NAN for name, values in trace.items()}
    row.setdefault("status", "converged" if last["stationarity"] <= row["tol"] else "max_epochs")
    row |= {f"final_{name}": last[name] for name in TRACES if name != "time"}
    row |= {"epochs": max(len(errors) - 1, 0), "seconds": last["time"], "setup_seconds": 0.0}
    row.setdefault("cpu_seconds", last["time"])
    identity = [row[key] for key in row if key in DEFAULTS or key.startswith("solver_")]
    row["run_id"] = hashlib.sha1(repr(identity).encode()).hexdigest()
    row["problem_id"] = hashlib.sha1(repr([*identity[:7], row["data_digest"]]).encode()).hexdigest()
    return row


def timed(heats, seconds, cpu=None, epochs=2, **keys):
    """A run of format 3 that took these seconds in these heats. By default it has no seed."""
    cpu = seconds if cpu is None else cpu
    several = len(heats) > 1
    columns = {
        "heats": " ".join(map(str, heats)),
        "repeats": len(heats),
        "timings": " ".join(map(str, seconds)) * several,
        "cpu_timings": " ".join(map(str, cpu)) * several,
        "splits": '{"epoch": [], "time": [], "cpu_time": []}' * several,
        "seconds_spread": np.log(seconds).std(ddof=1) if several else NAN,
        "cpu_seconds": np.median(cpu),
        "idle_seconds": 0.0,
        "seed": -1,
    }
    return run(falling(epochs), np.median(seconds) / epochs, **columns | keys)


def flat(*rows, last_epoch=1000, **attrs):
    epoch = recorded(last_epoch)
    variables = {}
    for name in dict.fromkeys(name for row in rows for name in row if name != "trace"):
        is_text = any(isinstance(row.get(name), str) for row in rows)
        values = [row.get(name, "" if is_text else NAN) for row in rows]
        variables[name] = ("run", np.array(values, dtype=object if is_text else None))
    for name in TRACES:
        values = np.full((len(rows), len(epoch)), NAN)
        for line, row in zip(values, rows, strict=True):
            kept = row["trace"][name][epoch[epoch < len(row["trace"][name])]]
            line[: len(kept)] = kept
        variables[name] = (("run", "epoch"), values)
    attrs = {"format_version": 1, "commands": ["python -m harness -m"], "current": {}} | attrs
    return xr.Dataset(variables, {"epoch": epoch}, attrs)


def tuned_saga(best_steps, seeds, **keys):
    """For each C, FISTA and a solver that slows down on either side of its best step."""
    rows = [run(falling(60), C=C, **FISTA, **keys) for C in best_steps]
    for (C, best), step, seed in product(best_steps.items(), (0.03, 0.1, 0.3, 1.0), range(seeds)):
        errors = falling(seed + round(10 * max(step / best, best / step)))
        own = SAGA | {"seed": seed, "solver_step": step}
        rows.append(run(errors if step < 5 * best else [1, 1e3, 1e9], C=C, **own, **keys))
    return flat(*rows)


def path(epochs, **keys):
    """The first points of a path over C = 1, 2, 4, which take these numbers of epochs."""
    place = {"path": 3, "path_id": "p"}
    return [
        run(falling(n), C=2.0**k, path_index=k + 1, **place, **keys) for k, n in enumerate(epochs)
    ]


def write(path, dataset):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata")
        dataset.to_zarr(path, zarr_format=3, consolidated=True)
    return path
