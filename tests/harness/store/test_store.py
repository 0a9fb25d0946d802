"""The store's writer, read back by plain xarray."""

import copy
import errno
import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

from harness import files
from harness.config.schema import KEYS
from harness.errors import StoreError
from harness.solvers import recorded_epochs
from harness.store.columns import COEFFICIENTS, COLUMNS, FLOAT, TEXT, TRACES, Column
from harness.store.records import Row, Solution
from harness.store.store import Store

pytestmark = pytest.mark.filterwarnings("error")


def row(number, status="converged", epochs=3, x=None, **more):
    traces = np.arange(float(len(TRACES) * epochs)).reshape(len(TRACES), epochs) + number
    cells = {"run_id": f"run {number}", "seed": number, "status": status} | more
    return Row(cells, dict(zip(TRACES, traces, strict=True)), x)


def write(path, *commits, columns=None, max_epochs=1000):
    store = Store(path)
    with store.locked():
        store.declare(COLUMNS | (columns or {}), recorded_epochs(max_epochs))
        for rows in commits:
            store.save(copy.deepcopy(rows))


def read(path):
    return xr.open_zarr(path).load()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "sweep.zarr"


def test_rows_come_back_across_chunk_borders(path):
    label = 'données, "quoted" ' * 40
    write(path, [row(n) for n in range(4000)], [row(n, dataset=label) for n in range(4000, 4200)])
    runs = read(path)
    assert runs.seed.values.tolist() == list(range(4200))
    assert runs.dataset.values.tolist() == [""] * 4000 + [label] * 200
    np.testing.assert_array_equal(runs.time[:, :3], np.arange(4200)[:, None] + [3.0, 4, 5])
    assert runs.time[:, 3:].isnull().all()
    assert (runs.t == -1).all() and runs.C.isnull().all()
    assert runs.attrs["format_version"] == 3
    xr.testing.assert_identical(runs, xr.open_zarr(path, consolidated=False)[list(runs)].load())


def test_an_empty_store_opens(path):
    path.mkdir()
    write(path)
    assert read(path).sizes == {"run": 0, "epoch": 141}


def test_longer_runs_and_new_columns_widen_it(path):
    write(path, [row(0)])
    mine = {"solver_step": Column(FLOAT, "solver.step", "method")}
    write(path, [row(1, epochs=200, solver_step=0.5)], columns=mine, max_epochs=10**5)
    write(path, [row(2)])
    runs = read(path)
    assert runs.epoch[-1] == 10**5
    assert runs.objective.count("epoch").values.tolist() == [3, 200, 3]
    np.testing.assert_array_equal(runs.objective[1, :200], np.arange(200) + 1)
    np.testing.assert_array_equal(runs.solver_step, [np.nan, 0.5, np.nan])


def test_text_for_a_column_of_numbers_is_kept(path):
    write(path, [row(0, solver_step=0.5)], columns={"solver_step": Column(FLOAT, "")})
    write(path, [row(1, solver_step="auto")], columns={"solver_step_text": Column(TEXT, "")})
    assert read(path).solver_step_text.values.tolist() == ["", "auto"]
    np.testing.assert_array_equal(read(path).solver_step, [0.5, np.nan])


def test_a_replaced_row_keeps_nothing_of_the_old(path):
    write(path, [row(0, "failed", epochs=9, error="boom"), row(1)], [row(0)])
    runs = read(path)
    assert runs.status.values.tolist() == ["converged"] * 2
    assert runs.error[0] == "" and runs.objective[0].count() == 3


def test_adding_runs_leaves_full_chunks_alone(path):
    write(path, [row(n) for n in range(4100)])
    full = [path / "seed/c/0", path / "objective/c/0/0", path / "objective/c/15/0"]
    before = [file.stat().st_ino for file in full]
    write(path, [row(5000)])
    assert [file.stat().st_ino for file in full] == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_a_copy_by_xarray_keeps_its_own_fill_values(path, tmp_path):
    write(tmp_path / "first", [row(0, epochs=0), row(1, epochs=0, seed=0, problem_id="p")])
    zero = {"work": {"fill_value": 0.0}}
    copy = read(tmp_path / "first").drop_encoding()
    with warnings.catch_warnings(action="ignore"):  # Zarr's own, about consolidated metadata
        copy.to_zarr(path, encoding=zero)
    assert not (path / "seed/c").exists()  # every seed is 0, which is the copy's fill value
    write(path, [row(1, seed=7)], max_epochs=10**4)
    runs = read(path)
    assert runs.seed.values.tolist() == [0, 7]
    assert runs.work.count("epoch").values.tolist() == [0, 3]


def test_the_keys_have_their_roles_and_defaults(path):
    write(path)
    runs = read(path)
    for name, declared in KEYS.items():
        assert (name in runs) == (declared.role != "sweep")
        assert name not in runs or runs[name].attrs["role"] == declared.role
    expected = {
        "intercept": 0,
        "gamma": 1e-4,
        "loss": "squared_hinge",
        "path": "null",
        "repeats": 1,
    }
    assert {name: runs[name].attrs["default"] for name in expected} == expected
    assert [runs[name].dtype.kind for name in ("intercept", "path", "C_ratio")] == ["i", "i", "f"]


def test_rows_are_read_as_they_were_saved(path):
    x = Solution(np.array([2, 5]), np.array([0.5, -1.0]), 3.0, ["b", "é"])
    empty = Solution(np.array([], int), np.array([]))
    saved = [row(0, C=2.0), row(1, epochs=170, x=x, final_intercept=3.0), row(2, epochs=0, x=empty)]
    write(path, saved, columns=COEFFICIENTS, max_epochs=10**4)
    for one, other in zip(Store(path).read_rows([1, 2, 0]), [*saved[1:], saved[0]], strict=True):
        assert one.cells == other.cells
        np.testing.assert_equal(one.traces, other.traces)
        np.testing.assert_equal(*(r.solution and vars(r.solution) for r in (one, other)))


def test_every_folder_that_a_commit_changes_is_synced_before_its_root(path, monkeypatch):
    write(path)
    events, real = [], files.write_file
    monkeypatch.setattr(files, "sync_folders", events.extend)
    monkeypatch.setattr(files, "write_file", lambda p, c, **_: events.append(p) or real(p, c))
    write(path, [row(0)])
    root = events.index(path / "zarr.json")
    for chunk in (path / "seed/c/0", path / "objective/c/0/0"):
        new_folders = {folder for folder in chunk.parents if path in folder.parents}
        assert new_folders <= set(events[events.index(chunk) : root])
    assert events[root + 1 :] == [path]


class Crash(BaseException):
    """Nothing catches it, so nothing is tidied up."""


def writes_until(monkeypatch, limit, failure):
    """Fail in the middle of write number `limit`; returns the list of paths written."""
    written, real = [], files.write_file

    def write_file(path, content, **_):
        if len(written) == limit:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.with_name(f".{path.name}.partial").write_bytes(bytes(content)[:5])
            raise failure
        written.append(path)
        real(path, content, flush=False)

    monkeypatch.setattr(files, "write_file", write_file)
    return written


# Few columns keep this quick; they are of every kind that the writer tells apart.
FEW = ("run_id", "seed", "status", "error", "x_start", "x_count", "epoch")
FEW_COLUMNS = {
    k: c for k, c in COLUMNS.items() if k in FEW or len(c.dimensions) == 2
} | COEFFICIENTS


def commit(path, rows, columns=FEW_COLUMNS, max_epochs=1000):
    store = Store(path)
    with store.locked():
        store.declare(columns, recorded_epochs(max_epochs))
        if rows:
            store.save(copy.deepcopy(rows))


def test_a_commit_interrupted_at_each_write_loses_nothing(tmp_path, monkeypatch):
    start, whole = tmp_path / "start", tmp_path / "whole"
    commit(start, [row(0), row(1, "failed", epochs=0, error="boom")])
    before = read(start)
    x = Solution(np.array([2, 5]), np.array([0.5, -1.0]))
    change = (
        [row(1, epochs=170), row(2, x=x, solver_step=2.0)],
        FEW_COLUMNS | {"solver_step": Column(FLOAT, "")},
        10**4,
    )
    shutil.copytree(start, whole)
    with monkeypatch.context() as patch:
        written = writes_until(patch, -1, Crash)
        commit(whole, *change)
    after = read(whole)
    assert written[-1] == whole / "zarr.json" and len(written) > 30

    for limit in range(len(written)):
        path = Path(shutil.copytree(start, tmp_path / str(limit)))
        with monkeypatch.context() as patch, pytest.raises(Crash):
            writes_until(patch, limit, Crash)
            commit(path, *change)
        seen = read(path)
        assert seen.run_id.values.tolist() == ["run 0", "run 1"]
        kept = seen[["status", "seed", "objective"]].isel(run=0, epoch=slice(141))
        xr.testing.assert_equal(kept, before[list(kept)].isel(run=0))
        if seen.status[1] != "failed":
            xr.testing.assert_equal(seen.objective[1], after.objective[1])
        commit(path, *change)
        healed = read(path)
        unplaced = ["x_start", *COEFFICIENTS]
        xr.testing.assert_identical(healed.drop_vars(unplaced), after.drop_vars(unplaced))
        assert healed.x_value[int(healed.x_start[2]) :].values.tolist() == [0.5, -1.0]


def test_creation_interrupted_at_each_write_leaves_no_half_store(tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        written = writes_until(patch, -1, Crash)
        commit(tmp_path / "whole", [])
    for limit in range(len(written)):
        path = tmp_path / str(limit)
        with monkeypatch.context() as patch, pytest.raises(Crash):
            writes_until(patch, limit, Crash)
            commit(path, [])
        assert not path.exists()
        commit(path, [row(0)])
        assert zarr.open_group(path, mode="r")["seed"][:].tolist() == [0]


def test_a_torn_replacement_is_completed_by_the_next_writer(path, monkeypatch):
    commit(path, [row(0, error="old")])
    with monkeypatch.context() as patch, pytest.raises(Crash):
        writes_until(patch, 3, Crash)
        commit(path, [row(0, "stalled", epochs=7, error="new")])
    commit(path, [])
    run = read(path).isel(run=0)
    assert (run.status, run.error, run.work.count()) == ("stalled", "new", 7)


def test_a_torn_change_of_f_star_is_completed_too(path, monkeypatch):
    columns = FEW_COLUMNS | {name: COLUMNS[name] for name in ("problem_id", "f_star", "f_star_gap")}
    commit(path, [row(n, problem_id="pq"[n % 2], f_star=5.0) for n in range(3)], columns)
    store = Store(path)
    with monkeypatch.context() as patch, pytest.raises(Crash), store.locked():
        writes_until(patch, 2, Crash)
        store.save([], {"p": {"f_star": 4.0, "f_star_gap": 0.5}})
    commit(path, [], columns)
    np.testing.assert_array_equal(read(path).f_star, [4, 5, 4])
    np.testing.assert_array_equal(read(path).f_star_gap, [0.5, np.nan, 0.5])


def test_a_full_disk_is_named_and_loses_nothing(path, monkeypatch):
    write(path, [row(0)])
    writes_until(monkeypatch, 8, OSError(errno.ENOSPC, "No space left on device"))
    with pytest.raises(StoreError, match=r"No space left on device.*same command resumes"):
        write(path, [row(1)])
    assert read(path).seed.values.tolist() == [0]


def test_a_second_writer_is_refused_even_through_a_link(path, tmp_path):
    write(path)
    (tmp_path / "link").symlink_to(path)
    with Store(path).locked(), pytest.raises(StoreError, match="Another sweep is writing"):
        write(tmp_path / "link")
    write(path, [row(0)])
    assert len(Store(path)) == 1


def make_newer(path):
    write(path, [row(0)])
    root = json.loads((path / "zarr.json").read_text())
    root["attributes"]["format_version"] = 4
    (path / "zarr.json").write_text(json.dumps(root))


def make_folder(path):
    path.mkdir()
    (path / "thesis.tex").write_text("mine")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (make_newer, "format_version 4"),
        (make_folder, "not a store"),
        (lambda path: path.write_text("mine"), "not a store"),
        (lambda path: zarr.create_group(path, attributes={"format_version": 1}), "not a store"),
    ],
)
def test_anything_else_is_refused_and_untouched(path, make, message):
    make(path)

    def contents():
        return {file: file.is_file() and file.read_bytes() for file in path.parent.rglob("*")}

    before = contents()
    with pytest.raises(StoreError, match=message):
        write(path, [row(1)])
    assert contents() == before
