"""What is compiled before the runs, and in what order."""

from types import SimpleNamespace

from harness.cluster.dispatch import Dispatcher
from harness.cluster.preparation import first_tasks
from harness.store.ledger import Ledger
from harness.store.store import Store
from tests.harness.plans import planned


def test_each_kind_is_compiled_once_and_further_sampling_rules_come_last():
    runs = planned("C=1,2", "seed=0,1", "t=3,4", "metric=fixed,variable", "sampling=uniform,cyclic")
    tasks = list(first_tasks(runs, [], lambda problem: True))
    assert [task.kind for task in tasks] == 6 * ["compile"] + 2 * ["optimum"]
    assert [task.kernels for task in tasks[:6]] == ["search", *4 * ["method"], "proof"]
    methods = [task.runs[0].method.settings for task in tasks[1:5]]
    assert len({(own["metric"], own["sampling"]) for own in methods}) == 4
    assert methods[0]["metric"] != methods[1]["metric"]


def test_only_what_is_needed_is_compiled():
    runs = planned("loss=logistic,squared")
    first, second = (run.problem for run in runs)

    def compiled(known, searched):
        tasks = first_tasks(runs, known, searched.__contains__)
        own = (task for task in tasks if task.kernels != "method")
        return [(task.kernels, run.problem) for task in own for run in task.runs]

    assert compiled([], [second]) == [("search", second), ("proof", first), ("proof", second)]
    assert compiled([first.id], []) == [("proof", second)]


def test_workers_compile_side_by_side_but_never_beside_a_run(tmp_path):
    runs = planned("metric=fixed,variable")
    books = SimpleNamespace(
        ledger=Ledger(Store(tmp_path / "none"), runs, force=False, save_x=False),
        optima=SimpleNamespace(known=[runs[0].problem.id], needs_search=None),
        options=SimpleNamespace(precision=None),
    )
    dispatcher = Dispatcher(SimpleNamespace(slots=4), books)
    flying = dispatcher._in_flight
    while task := dispatcher._next_task():
        flying[task.ticket] = task
    assert [task.kind for task in flying.values()] == ["compile", "compile"]
    flying.popitem()
    assert dispatcher._next_task() is None
    flying.popitem()
    assert dispatcher._next_task().kind == "runs"
