import io

import pytest
from rich.console import Console

from harness import analysis
from tests.analysis.build import FISTA, PEER, RCD, falling, flat, run


def summary(*rows):
    console = Console(file=io.StringIO(), width=80)
    analysis.print_summary(flat(*rows).drop_dims("epoch"), console)
    return [" ".join(line.split()) for line in console.file.getvalue().splitlines()]


def test_the_table_is_honest_about_every_outcome():
    lines = summary(
        run(falling(4), seed=0, pace=0.5),
        run(falling(8), seed=1, pace=0.5),
        run(seed=2, status="failed"),
        run(falling(2), **RCD, seed=0),
        run([1] + [0.1] * 50, **RCD, seed=1),
        run([1] + [0.1] * 50, **RCD, seed=2),
        run(**FISTA, status="skipped"),
        run(**PEER),
    )
    assert lines[:6] == [
        "toy, squared + l1, C=1, tol=1e-06",
        "method converged epochs seconds error verdict",
        "VM-10 2/3 8 4 1e-07 undecided 1 failed",
        "RCD 1/3 >50 >50 1e-01 undecided 2 max_epochs",
        "FISTA - - - - skipped",
        "scikit-learn 1/1 - 2 1e-07 undecided",
    ]
    assert lines[6].startswith("Undecided: that needs more seeds")
    assert not any("Warning" in line for line in lines)


def test_other_limits_and_versions_get_rows_of_their_own():
    lines = summary(run(), run([1, 1e-3], tol=1e-2), run(code_digest="abc", finished_at=0.0))
    assert [line for line in lines if line.startswith("VM")] == [
        "VM-10 1/1 2 2 1e-07 undecided",
        "VM-10@abc 1/1 2 2 1e-07 undecided 0.499 to 2 x",
        "VM-10 1/1 1 1 1e-03",
    ]


def test_a_clear_winner_is_named():
    lines = summary(run(), run(**RCD, pace=10))
    assert lines[2].endswith("fastest") and "slower" in lines[3]
    assert not any("ndecided" in line for line in lines)


def test_warnings_follow_the_table():
    text = " ".join(summary(run(f_star_certified=0, f_star_gap=3e-5, cpu_seconds=0.1)))
    assert "F* is not certified for 1 problem (relative gap up to 3.0e-05)" in text
    assert "Wall time is well above CPU time" in text


def test_a_long_table_is_cut_with_a_note():
    lines = summary(*(run(t=t) for t in range(1, 101)))
    assert sum(line.startswith("VM-") for line in lines) == 40
    assert "... and 60 more rows. In all, 100 of 100 runs converged." in lines


def test_labels_are_not_markup_and_long_names_leave_the_numbers_whole():
    lines = summary(run(falling(12), dataset="[red]x[/b]\x1b[2J", **FISTA | {"solver": "s" * 90}))
    assert lines[0].startswith("[red]x[/b] [2J, squared")
    assert lines[2].endswith("1/1 12 12 1e-07")


@pytest.mark.parametrize(
    ("keys", "name"),
    [
        ({"beta": 0.5, "gamma": 1e-4, "damping": 1e-10}, "VM-10"),
        ({"t": 5, "beta": 0.8, "sampling": "cyclic"}, "VM-5 cyclic beta=0.8"),
        ({"metric": "fixed"}, "FM"),
        ({"metric": "fixed", "t": 20, "sampling": "lipschitz"}, "FM-20 Lipschitz"),
        ({**RCD, "sampling": "power", "sampling_power": 0.25}, "RCD power=0.25"),
        ({**RCD, "metric": "short_step"}, "RCD-short"),
        (FISTA, "FISTA"),
        ({**FISTA, "restart": 1}, "FISTA restart"),
        ({**PEER, "solver": "mine", "solver_rule": "gs", "solver_k": 3.0}, "mine k=3 rule=gs"),
        ({**PEER, "solver": "RCD"}, "solver=RCD"),
    ],
)
def test_methods_carry_the_papers_names(keys, name):
    assert analysis.cost_to_reach(flat(run(**keys))).algorithm.item() == name


def test_the_error_is_relative_to_the_start_if_the_optimum_is_zero():
    runs = flat(run([1, 0.5, 0.1], f_star=0.0))
    runs["objective"][0, :3], runs["final_objective"][0] = [50.0, 1.0, 0.015], 0.015
    console = Console(file=io.StringIO(), width=80)
    analysis.print_summary(runs, console)
    assert " 3e-04 " in console.file.getvalue()
