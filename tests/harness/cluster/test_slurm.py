"""A sweep on a real Slurm."""

from contextlib import closing

import pytest

from tests.harness.cluster.slurm import Slurm, obstacle
from tests.harness.cluster.test_clusters import LOOPBACK
from tests.harness.processes import MINE, count_stored, kill_tree, start_command, stored, wait_for


@pytest.fixture
def slurm(tmp_path_factory):
    if reason := obstacle():
        pytest.skip(reason)
    with closing(Slurm(tmp_path_factory.mktemp("slurm"))) as slurm:
        slurm.start()
        yield slurm
    wait_for(lambda: not slurm.processes(), 10)


@pytest.mark.slow
def test_a_sweep_outlives_a_cancelled_job_and_one_at_its_wall_time(slurm, sweep, tmp_path, store):
    """One run is held to the end. Its first job is cancelled, and its second runs out of time."""
    grid = ["solver=probe", "seed=range(6)", "max_epochs=3"]
    expected = sweep(*grid, f"store={tmp_path / 'elsewhere.zarr'}")  # which also compiles
    hold, started = tmp_path / "hold", tmp_path / "started"
    hold.touch()

    def tries():
        assert process.poll() is None, process.communicate()[0]
        return started.read_text().split().count("0") if started.exists() else 0

    process = start_command(
        tmp_path,
        *("--config-dir", MINE, "-m", *grid, "solver.fault=held", f"solver.notes={tmp_path}"),
        *("cluster=slurm", "cluster.workers=2", "cluster.cores=8", "cluster.queue=main"),
        *("cluster.walltime='00:01:00'", *LOOPBACK),  # the shortest that Slurm has
        DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT="1s",
        **slurm.variables,
    )
    try:
        wait_for(lambda: tries() and count_stored(store) == 5)
        (first,) = slurm.jobs("running")
        assert slurm.ask("squeue", "--noheader", "--format=%C", "--jobs", first) == "2"
        slurm.ask("scancel", first)
        wait_for(lambda: tries() == 2)
        (second,) = slurm.jobs("running")
        wait_for(lambda: tries() == 3, 200)
        hold.unlink()
        output = process.communicate(timeout=60)[0]
    finally:
        kill_tree(process)
    assert process.returncode == 0 and "Traceback" not in output, output
    assert first in slurm.jobs("cancelled") and slurm.jobs("timeout") == [second]
    wait_for(lambda: not slurm.jobs("pending,running,completing"), 30)
    assert sorted(started.read_text().split()) == list("00012345")  # no finished run was lost
    runs = stored(store).load().sortby("seed")
    assert runs.status.values.tolist() == ["max_epochs"] * 6
    assert runs.objective.variable.equals(expected.load().sortby("seed").objective.variable)
