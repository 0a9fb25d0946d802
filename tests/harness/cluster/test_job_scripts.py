"""What the queue is asked for, as dask-jobqueue writes it."""

import itertools
import re
import socket
from contextlib import closing

import dask
import pytest

from harness.cluster.connection import checked_cluster
from harness.cluster.endings import lost
from harness.cluster.job_scripts import seconds_in
from harness.cluster.queues import Queue


def script(kind, site=(), **options):
    own = options.setdefault("options", {})
    own["scheduler_options"] = {"host": "127.0.0.1"}
    checked = checked_cluster({"kind": kind, **options})
    with (
        dask.config.set({f"jobqueue.{kind}.{key}": value for key, value in dict(site).items()}),
        closing(Queue(checked)) as queue,
    ):
        return queue.cluster.job_script()


def test_sge_asks_for_cores_and_memory_unless_the_site_does():
    ours = script("sge", cores=4, memory="8GiB")
    assert "#$ -pe smp 4" in ours and "#$ -l mem_free=2048M" in ours and "h_rt=04:00:00" in ours
    site = {"job-extra-directives": ["-pe threads 4"], "resource-spec": "h_vmem=3G"}
    theirs = script("sge", site, cores=4)
    assert "-pe threads 4" in theirs and "smp" not in theirs and "mem_free" not in theirs


@pytest.mark.parametrize(
    ("kind", "request_for_four"),
    [("slurm", "--cpus-per-task=4"), ("pbs", "ncpus=4"), ("sge", "-pe smp 4")],
)
def test_a_job_asks_for_no_more_cores_than_there_may_be_workers(kind, request_for_four):
    text = script(kind, workers=4, cores=8)
    assert request_for_four in text and "--nworkers 4" in text and "--nthreads 1" in text


def test_no_options_give_more_workers_than_allowed(monkeypatch):
    cases = [(*pair, {}) for pair in itertools.product([1, 3, 4, 8], [1, 3, 8])]
    cases += [(4, 1, {"cores": 8}), (4, 8, {"processes": 8}), (8, 3, {"n_workers": 8})]
    jobs = []
    monkeypatch.setattr("distributed.SpecCluster.scale", lambda _, n, **__: jobs.append(n))
    for workers, cores, more in cases:
        jobs.clear()
        options = {"scheduler_options": {"host": "127.0.0.1"}, **more}
        given = {"kind": "slurm", "workers": workers, "cores": cores, "options": options}
        with closing(Queue(checked_cluster(given))) as queue:
            queue.tend(None, tasks_left=1000, in_flight=0)
            text, most_jobs = queue.cluster.job_script(), max(jobs)
        each = int(next(iter(re.findall(r"--nworkers (\d+)", text)), 1))
        assert f"--cpus-per-task={each}\n" in text and "--nthreads 1 " in text
        assert workers - each < most_jobs * each <= workers, given
        assert bool(queue.notice) == (workers % cores != 0), given


def test_a_sites_prologue_ports_and_wall_time_are_kept(unused_port):
    site = {
        "job-script-prologue": ["module load site"],
        "worker-extra-args": ["--worker-port", "9000:9100"],
        "scheduler-options": {"port": unused_port},
        "walltime": "2-00:00:00",
        "memory": "7GiB",
    }
    text = script("slurm", site, prologue=["module load mine"])
    assert "module load site\nmodule load mine" in text and "--worker-port 9000:9100" in text
    assert f"127.0.0.1:{unused_port}" in text and "-t 2-00:00:00" in text and "--mem=7G" in text
    assert "-t 01:00:00" in script("slurm", site, walltime="01:00:00")


@pytest.fixture
def unused_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def test_a_worker_lost_at_its_wall_time_is_not_called_a_crash():
    assert list(map(seconds_in, ["1-02:03:04", "04:00:00", "5:30", 60])) == [
        93784,
        14400,
        330,
        None,
    ]
    assert "raise cluster.walltime" in lost("this run", 14350, 14400).result.message
    for early in (lost("this run", 600, 14400), lost("this run", 600, None)):
        assert "wall time" not in early.result.message and "crash" not in early.result.message
