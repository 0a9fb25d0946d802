"""What the dispatcher sends next."""

from types import SimpleNamespace

from harness.cluster import dispatch
from harness.store.ledger import Ledger
from harness.store.store import Store
from tests.harness.plans import planned


def dispatcher_for(folder, slots):
    """For three runs, with their kernels compiled and their F* known."""
    runs = planned("seed=range(3)")
    books = SimpleNamespace(
        ledger=Ledger(Store(folder / "none"), runs, force=False, save_x=False),
        optima=SimpleNamespace(known=[runs[0].problem.id], needs_search=None),
        options=SimpleNamespace(precision=None),
        say=print,
    )
    pool = SimpleNamespace(slots=slots, walltime=None, lifetime=lambda address: 0.0)
    dispatcher = dispatch.Dispatcher(pool, books)
    dispatcher._tasks.clear()
    return dispatcher


def test_a_lost_run_waits_for_the_rest_of_its_job_to_end_and_others_go_on(tmp_path, monkeypatch):
    now = 100.0
    monkeypatch.setattr(dispatch, "time", SimpleNamespace(monotonic=lambda: now))
    dispatcher = dispatcher_for(tmp_path, slots=4)
    lost = dispatcher._next_task()
    dispatcher._after_loss(lost, "a worker")
    now += 1
    others = list(iter(dispatcher._next_task, None))
    assert len(others) == 2 and not any(task.deaths for task in others)
    now += 10
    again = dispatcher._next_task()
    assert (again.runs, again.deaths) == (lost.runs, 1)


def test_batches_grow_with_the_cluster_up_to_a_limit(tmp_path):
    tasks = [dispatcher_for(tmp_path, slots)._next_task() for slots in (1, 4, 24, 5000)]
    assert [task.batch_seconds for task in tasks] == [0.4, 0.4, 2.4, 30]
