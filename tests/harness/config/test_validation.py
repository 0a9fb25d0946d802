"""A bad command gets one clear message, before anything runs."""

import sys

import pytest

from harness import cli

GLOBAL = "# @package _global_\n"


@pytest.fixture
def command(tmp_path, monkeypatch, capsys, no_cluster):
    no_cluster()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HYDRA_FULL_ERROR", "0")

    def run(*words):
        monkeypatch.setattr(sys, "argv", ["harness", *words])
        status = 0
        try:
            cli.main()
        except SystemExit as stop:
            status = stop.code
        return status, "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("-m metrc=fixed", "Did you mean metric? Valid keys: dataset, loss"),
        ("metrc=fixed", "Did you mean metric?"),
        ("-m +metrc=fixed,scalar", "Did you mean metric?"),
        ("-m metric=fixed,varable", "Valid choices: variable, fixed, scalar, short_step"),
        ("-m solver=fista sampling=unifrom", "Did you mean uniform?"),
        ("loss=hinge", "squared_hinge"),
        ("-m solver=bcd,fsita", "Did you mean fista? Valid choices: bcd,"),
        ("dataset=digit", "Did you mean digits?"),
        ("-m cluster=slrum", "Did you mean slurm?"),
        ("-m +experiment=nope", "no such experiment"),
        ("-m experiment=quick", "+experiment=quick"),
        ("-m C=1,0", "C must be a finite number above 0"),
        ("-m C=nan", "C must be a finite number above 0"),
        ("C=big", "C=big"),
        ("-m C=null", "cannot be null"),
        ("-m t=5,0 metric=scalar", "t must be a whole number from 1"),
        ("-m t=1,2.5", "t=2.5"),
        ("-m seed=-1", "seed must be a whole number from 0"),
        ("-m seed=range(0)", "gives no values"),
        ("-m C=interval(1,2)", "not an interval"),
        ("-m seed=range(2000000)", "2,000,000 points"),
        ("t=5,10", "add -m"),
        ("-m t", "key=value"),
        ("-m store=é", "\"store='é'\""),
        ("-m store=a,b", "store belongs to the whole sweep"),
        ("-m C=${nope}", "nope"),
        ("-m dataset=file", "dataset.path="),
        ("-m C=???", "C needs a value"),
        ("-m dataset=file dataset.path=missing.svm", "missing.svm"),
        ("-m dataset=file dataset.pth=x", "Did you mean dataset.path?"),
        ("-m dataset.path=x", "dataset=digits has no key dataset.path"),
        ("-m solver.t=3", "t is a key at the top level"),
        ("-m +solver.speed=3", "no parameter speed"),
        ("-m cluster=existing", "cluster.address"),
        ("-m cluster.workers=0", "cluster.workers=0"),
        ("-m solver=[bcd,fista]", "solver=a,b without brackets"),
        ("dataset=null", "no such dataset"),
        ("-m cluster=null", "no such cluster"),
        ("-m store=s3://bucket/x.zarr", "not a URL"),
        ("-m cluster=slurm cluster.walltime=43200", "in quotes"),
        ("-m --cfg job", "dry_run=true"),
        ("--config-dir nowhere -m t=1", "nowhere"),
    ],
)
def test_refused_with_one_message(command, tmp_path, words, expected):
    status, output = command(*words.split())
    assert status == 2
    assert output.startswith("Error: ") and output.count("Error: ") == 1
    assert expected in output
    assert list(tmp_path.iterdir()) == []


def test_help_lists_keys_and_choices(command):
    status, output = command("--help")
    words = " ".join(output.split())
    assert status == 0
    assert "metric=variable" in words and "variable, fixed, scalar, short_step" in words
    assert "solver=bcd" in words and "fista" in words and "cluster.address" in words


def test_cfg_job_prints_the_config(command):
    status, output = command("--cfg", "job", "C=2")
    assert status == 0 and "\nC: 2.0\n" in output and "\nmetric: variable\n" in output


def test_ignored_axes_do_not_multiply_runs(command, tmp_path):
    grid = "metric=variable,fixed,scalar solver=bcd,fista t=5,10,20 sampling=uniform,lipschitz"
    status, output = command("-m", *grid.split(), "seed=range(3)", "C=1,1.0", "dry_run=true")
    assert status == 0
    assert f"Would run: {(3 + 3 + 1) * 2 * 3 + 1}\n" in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "runs"),
    [
        ("sampling=cyclic seed=1,2", 1),
        ("sampling=uniform,power sampling_power=0.5,2", 3),
        ("metric=variable,fixed beta=0.5,0.8", 3),
        ("solver=bcd,fista restart=true,false", 3),
        ("block_size=null,5", 1),
        ("penalty=l1,elastic_net l1_ratio=0.2,0.8", 3),
        ("C_ratio=null,10 C=1,2", 3),
        ("dataset=synthetic,digits dataset.seed=1", 2),
    ],
)
def test_distinct_runs(command, words, runs):
    assert f"Would run: {runs}\n" in command("-m", *words.split(), "dry_run=true")[1]


@pytest.mark.parametrize(
    ("file", "text", "words", "expected"),
    [
        ("solver/fista", "_target_: mine.Mine", "solver=fista", "name of a built-in solver"),
        ("cluster/lab", "kind: local\nworker: 2", "cluster=lab", "Did you mean workers?"),
        ("cluster/lab", "kind: pbs\nwalltime: 12:00:00", "cluster=lab", "in quotes"),
        ("cluster/lab", "kind: slurm\nqueue: long", "cluster=lab", "Would run: 1"),
        ("experiment/x", "t: 3", "+experiment=x", "# @package _global_"),
        ("experiment/x", GLOBAL + "max_epoch: 3", "+experiment=x", "Did you mean max_epochs?"),
        ("experiment/x", GLOBAL + "dataset: iris", "+experiment=x", "override /dataset: NAME"),
        ("experiment/x", GLOBAL + "solver: fista", "+experiment=x", "override /solver: NAME"),
        (
            "experiment/x",
            GLOBAL + "grid: {a: [{dataset.spred: 2}]}",
            "+experiment=x dataset=synthetic",
            "Did you mean dataset.spread?",
        ),
    ],
)
def test_a_users_config_file(command, tmp_path, file, text, words, expected):
    path = tmp_path / "mine" / f"{file}.yaml"
    path.parent.mkdir(parents=True)
    path.write_text(text)
    assert expected in command("-m", *words.split(), "--config-dir", "mine", "dry_run=true")[1]
