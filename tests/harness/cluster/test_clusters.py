"""Clusters that the command did not start, and batch queues."""

import json
import os
import shutil
import signal
import socket
import sys
import textwrap
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import dask
import numpy as np
import pytest
from distributed.security import Security

import harness
from harness import datasets
from tests.harness.processes import (
    MINE,
    ROOT,
    Cluster,
    count_stored,
    is_gone,
    kill_tree,
    run_command,
    start_command,
    stored,
    wait_for,
)


@pytest.fixture
def cluster(tmp_path):
    with closing(Cluster(tmp_path)) as cluster:
        yield cluster


@pytest.mark.slow
def test_workers_come_and_go_with_no_shared_files(cluster, sweep, store, tmp_path, capsys):
    grid = ["solver=bcd,probe", "solver.pause=0.02", "seed=range(150)", "max_epochs=3"]
    overrides = [f"store={store}", "cluster=existing", f"cluster.scheduler_file={cluster.file}"]
    with ThreadPoolExecutor(1) as background:
        running = background.submit(harness.sweep, [*overrides, *grid], MINE)
        try:
            wait_for(lambda: "Waiting for workers" in capsys.readouterr().err, 60)
        finally:
            first = cluster.add_worker("first", own_cache="a")
        wait_for(lambda: count_stored(store) or running.done())
        first.kill()
        cluster.add_worker("unfit", PYTHONPATH=cluster.shadow("raise ImportError('absent')"))
        cluster.add_worker("second", own_cache="b")
        cluster.add_worker("third", own_cache="b")
        runs = running.result(timeout=200).load()
    said = capsys.readouterr().err
    assert said.count("Sending digits") == 2
    assert "(unfit) cannot import bcd-harness" in said
    assert datasets.has_data(tmp_path / "cache-b", runs.data_digest[0].item())
    assert runs.status.values.tolist() == ["max_epochs"] * 300
    elsewhere = sweep("seed=range(150)", "max_epochs=3", f"store={tmp_path / 'elsewhere.zarr'}")
    np.testing.assert_array_equal(runs.objective[:150], elsewhere.objective)


def test_unfit_workers_are_named_before_any_run(cluster, store, tmp_path):
    edited = tmp_path / "edited"
    shutil.copytree(ROOT / "harness", edited / "harness")
    with (edited / "harness" / "solvers" / "fista.py").open("a") as file:
        file.write("# an edit\n")
    cluster.add_worker("bare", PYTHONPATH=cluster.shadow("raise ImportError('absent')"))
    cluster.add_worker("stale", PYTHONPATH=edited)
    with pytest.raises(harness.HarnessError) as caught:
        harness.sweep([f"store={store}", *cluster.overrides])
    assert "(bare) cannot import bcd-harness" in str(caught.value)
    assert "(stale) has different solver code" in str(caught.value)
    assert count_stored(store) == 0


@pytest.mark.slow
def test_a_killed_driver_frees_the_worker_and_a_lost_scheduler_ends_the_sweep(
    cluster, store, tmp_path
):
    cluster.add_worker("only")
    endless = ["solver=probe", "solver.fault=slow", f"solver.notes={tmp_path}", *cluster.overrides]
    process = start_command(tmp_path, "--config-dir", MINE, "-m", *endless)
    try:
        wait_for((tmp_path / "started").exists)
        with pytest.raises(harness.HarnessError, match="Another sweep is writing"):
            harness.sweep([f"store={store}"])
    finally:
        kill_tree(process)
    with ThreadPoolExecutor(1) as background:
        grid = [f"store={store}", *endless, "max_epochs=500"]
        harness.sweep([*grid, "seed=1"], MINE)
        running = background.submit(harness.sweep, [*grid, "seed=1,0"], MINE)
        try:
            wait_for(lambda: (tmp_path / "started").read_text().split() == ["0", "1", "0"], 60)
        finally:
            cluster.processes[0].kill()
        with pytest.raises(harness.HarnessError, match="Lost the connection"):
            running.result(timeout=100)
    assert stored(store).seed.values.tolist() == [1]


def test_a_wrong_address_or_file_fails_soon(store, tmp_path):
    existing = [f"store={store}", "cluster=existing", "cluster.timeout=0.5"]
    with socket.create_server(("127.0.0.1", 0)) as silent:
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(harness.HarnessError, match=f"Cannot connect .* at {address}"):
            harness.sweep([*existing, f"cluster.address='{address}'"])
    with pytest.raises(harness.HarnessError, match="did not appear"):
        harness.sweep([*existing, f"cluster.scheduler_file={tmp_path / 'none.json'}"])


def test_dasks_tls_settings_are_honoured(tmp_path, store):
    security = Security.temporary()
    key, cert = tmp_path / "key.pem", tmp_path / "cert.pem"
    key.write_text(security.tls_client_key)
    cert.write_text(security.tls_client_cert)
    pair = {"key": str(key), "cert": str(cert)}
    tls = {"ca-file": str(cert), "client": pair, "scheduler": pair, "worker": pair}
    settings = {"distributed": {"comm": {"require-encryption": True, "tls": tls}}}
    (tmp_path / "dask.json").write_text(json.dumps(settings))
    with closing(
        Cluster(tmp_path, "--protocol", "tls", DASK_CONFIG=tmp_path / "dask.json")
    ) as made:
        made.add_worker("only")
        grid = [f"store={store}", *made.overrides, "max_epochs=1"]
        assert made.address.startswith("tls://")
        with pytest.raises(harness.HarnessError, match="TLS"):
            harness.sweep([*grid, "cluster.timeout=1"])
        with dask.config.set(dask.config.merge(dask.config.config, settings)):
            assert harness.sweep(grid).status == "max_epochs"


LOOPBACK = [
    "+cluster.options={scheduler_options:{host:127.0.0.1},worker_extra_args:[--host,127.0.0.1]}"
]


def fake_queue(folder):
    """Commands that submit a job by running its script, and cancel it by its process group."""
    folder.mkdir()
    submit = f"""\
        #!{sys.executable}
        import shutil, subprocess, sys
        script = shutil.copy(sys.argv[-1], {str(folder)!r})
        log = open(script + ".log", "w")
        job = subprocess.Popen(["bash", script], stdout=log, stderr=log, start_new_session=True)
        print(job.pid, file=open({str(folder / "jobs")!r}, "a"))
        print(job.pid)
        """
    for name in ("sbatch", "qsub", "scancel", "qdel"):
        cancel = '#!/bin/bash\nkill -KILL -- "-$1"\n'
        (folder / name).write_text(
            textwrap.dedent(submit) if name in ("sbatch", "qsub") else cancel
        )
        (folder / name).chmod(0o755)
    (folder / "squeue").write_text('#!/bin/bash\ngrep -s "State:.[RSD]" "/proc/$3/status"; true\n')
    (folder / "squeue").chmod(0o755)
    return f"{folder}{os.pathsep}{os.environ['PATH']}"


def jobs_of(queue):
    return list(map(int, (queue / "jobs").read_text().split()))


@pytest.mark.slow
def test_slurm_scales_up_and_replaces_ended_jobs(tmp_path, store):
    queue = tmp_path / "queue"
    process = start_command(
        tmp_path,
        *("--config-dir", MINE, "-m", "solver=probe", "solver.pause=0.1", "seed=range(80)"),
        *("max_epochs=2", "cluster=slurm", "cluster.workers=2", *LOOPBACK),
        PATH=fake_queue(queue),
        DASK_DISTRIBUTED__DEPLOY__LOST_WORKER_TIMEOUT="1s",
    )
    try:
        wait_for(lambda: count_stored(store) and len(jobs_of(queue)) == 2)
        logs = list(queue.glob("*.log"))
        wait_for(lambda: all("Registered to" in log.read_text() for log in logs))
        time.sleep(1)  # for the driver to see them
        for job in jobs_of(queue):
            os.killpg(job, signal.SIGKILL)
        output = process.communicate(timeout=60)[0]
    finally:
        kill_tree(process)
    assert process.returncode == 0 and "Traceback" not in output, output
    assert count_stored(store) == 80 and len(jobs_of(queue)) > 2
    wait_for(lambda: all(is_gone(job) for job in jobs_of(queue)), 10)


@pytest.mark.slow
def test_scaling_down_spares_the_job_that_holds_the_last_run(tmp_path, store):
    queue, hold = tmp_path / "queue", tmp_path / "hold"
    hold.touch()
    process = start_command(
        tmp_path,
        *("--config-dir", MINE, "-m", "solver=probe", "solver.fault=held", "seed=range(4)"),
        *(f"solver.notes={tmp_path}", "max_epochs=1", "cluster=slurm", "cluster.workers=4"),
        *("cluster.cores=2", *LOOPBACK),
        PATH=fake_queue(queue),
    )
    try:
        wait_for(lambda: count_stored(store) == 3 and any(map(is_gone, jobs_of(queue))))
        time.sleep(2)  # for any further cancelling
        assert sorted(map(is_gone, jobs_of(queue))) == [False, True]
        hold.unlink()
        output = process.communicate(timeout=60)[0]
    finally:
        kill_tree(process)
    assert process.returncode == 0 and "died" not in output, output
    assert sorted((tmp_path / "started").read_text().split()) == ["0", "1", "2", "3"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "directives"),
    [
        ("slurm", ["#SBATCH -p long", "#SBATCH -A lab", "#SBATCH -t 04:00:00"]),
        ("pbs", ["#PBS -q long", "#PBS -A lab"]),
        ("sge", ["#$ -q long", "#$ -P lab"]),
    ],
)
def test_a_queues_job_script_runs_the_sweep(tmp_path, store, kind, directives):
    queue = tmp_path / "queue"
    cluster = [f"cluster={kind}", "cluster.queue=long", "cluster.account=lab", "cluster.cores=2"]
    status, output = run_command(tmp_path, "-m", *cluster, *LOOPBACK, PATH=fake_queue(queue))
    assert status == 0 and "Traceback" not in output, output
    assert stored(store).status == "converged"
    script = next(queue.glob("*.sh")).read_text()
    assert all(directive in script for directive in directives)
    assert "--nthreads 1" in script and "--nworkers 2" in script


def test_a_refused_job_is_an_error(tmp_path, store, monkeypatch):
    monkeypatch.setenv("PATH", fake_queue(tmp_path / "queue"))
    (tmp_path / "queue" / "sbatch").write_text("#!/bin/sh\necho 'invalid partition' >&2; exit 1\n")
    with pytest.raises(harness.HarnessError, match=r"(?s)Cannot submit.*invalid partition"):
        harness.sweep([f"store={store}", "cluster=slurm", *LOOPBACK])


def test_jobs_that_never_start_a_worker_are_replaced_and_then_an_error(
    tmp_path, store, monkeypatch
):
    monkeypatch.setenv("PATH", fake_queue(tmp_path / "queue"))
    with (
        dask.config.set({"distributed.deploy.lost-worker-timeout": "0.2s"}),
        pytest.raises(harness.HarnessError, match="3 jobs ended before"),
    ):
        harness.sweep([f"store={store}", "cluster=slurm", "cluster.prologue=[exit]", *LOOPBACK])
    assert len(jobs_of(tmp_path / "queue")) >= 3


def test_ctrl_c_cancels_the_jobs(tmp_path):
    queue = tmp_path / "queue"
    pending = ["cluster=slurm", "cluster.prologue=['sleep 100']", *LOOPBACK]
    process = start_command(tmp_path, "-m", *pending, PATH=fake_queue(queue))
    try:
        wait_for((queue / "jobs").exists)
        process.send_signal(signal.SIGINT)
        output = process.communicate(timeout=60)[0]
    finally:
        kill_tree(process)
    assert process.returncode == 130 and "To resume" in output
    wait_for(lambda: all(is_gone(job) for job in jobs_of(queue)), 10)


def test_data_that_cannot_be_sent_ends_the_sweep(sweep, monkeypatch, tmp_path, capsys):
    """The driver prepares it in one cache, and then finds another that is empty."""
    for module in "plan", "posing":
        monkeypatch.setattr(f"harness.planning.{module}.cache_folder", lambda: tmp_path / "lost")
    with pytest.raises(harness.HarnessError, match="No worker is left"):
        sweep("dataset=synthetic", "dataset.seed=404", "dataset.n_rows=9")
    assert "cannot be sent synthetic" in capsys.readouterr().err
