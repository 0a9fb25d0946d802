"""The real command on its local cluster, killed and interrupted."""

import os
import signal

import psutil
import pytest
import xarray as xr

from tests.harness.processes import (
    MINE,
    PYTHON_NOISE,
    count_stored,
    is_gone,
    kill_tree,
    run_command,
    start_command,
    stored,
    wait_for,
)

PROBE = ["--config-dir", MINE, "-m", "solver=probe", "cluster.workers=2"]


@pytest.fixture
def start(tmp_path):
    processes = []

    def run(*arguments):
        processes.append(start_command(tmp_path, *PROBE, *arguments))
        return processes[-1]

    yield run
    for process in processes:
        kill_tree(process)


def test_sigkill_loses_no_committed_run(start, sweep, store, tmp_path):
    grid = ["solver=probe,bcd", "solver.pause=0.02", "seed=range(50)", "max_epochs=4"]
    process = start(*grid)
    wait_for(lambda: count_stored(store))
    family = psutil.Process(process.pid).children(recursive=True)
    listening = [
        socket.laddr.ip
        for member in [psutil.Process(process.pid), *family]
        for socket in member.net_connections()
        if socket.status == psutil.CONN_LISTEN
    ]
    seen = stored(store).load()
    process.kill()
    process.wait()
    assert set(listening) == {"127.0.0.1"}
    wait_for(lambda: all(is_gone(member.pid) for member in family), 30)
    assert count_stored(store) < 100

    resumed = sweep(*grid).load()
    unbroken = sweep(*grid, f"store={tmp_path / 'unbroken.zarr'}")
    xr.testing.assert_equal(resumed[["run_id", "objective"]], unbroken[["run_id", "objective"]])
    assert count_stored(store) == 100
    xr.testing.assert_equal(stored(store).isel(run=slice(seen.sizes["run"])).load(), seen)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_saves_and_stops_cleanly(start, store, number):
    # Seed 30 takes two minutes, and holds up none of the quick runs that share its batch.
    process = start(
        *("seed=range(31)", "solver.fault=slow", "solver.faulty_seed=30"),
        "max_epochs=400",
    )
    driver = psutil.Process(process.pid)
    wait_for(lambda: count_stored(store) == 30)
    wait_for(lambda: "sleep" in [member.name() for member in driver.children(recursive=True)], 20)
    family = driver.children(recursive=True)
    os.killpg(process.pid, number)
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 128 + number
    assert "To resume: python -m harness --config-dir" in output and "'seed=range(31)'" in output
    assert not PYTHON_NOISE.search(output)
    wait_for(lambda: all(is_gone(member.pid) for member in family), 5)
    assert sorted(stored(store).seed.values) == list(range(30))


def test_a_run_that_keeps_killing_its_worker_fails_alone(tmp_path, store):
    grid = ["seed=range(40)", "solver.fault=crash", "solver.faulty_seed=20", "max_epochs=2"]
    status, output = run_command(tmp_path, *PROBE, *grid)
    runs = stored(store).load().sortby("seed")
    assert status == 1 and "Traceback" not in output
    assert runs.status.values.tolist() == ["max_epochs"] * 20 + ["failed"] + ["max_epochs"] * 19
    assert "worker kept dying" in runs.error[20].item()
    assert "Failed: " in output and "seed=20" in output
