"""A bad command gets one clear message, before anything runs."""

import argparse
import re
from importlib.metadata import version

import pytest
from hydra._internal.utils import get_args_parser

import harness
from harness.sweeping import Sweep
from tests.harness.plans import built_in_composer, planned
from tests.harness.processes import ROOT

GLOBAL = "# @package _global_\n"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("-m metrc=fixed", "Did you mean metric? Valid keys: dataset, loss"),
        ("metrc=fixed", "Did you mean metric?"),
        ("loss=square_hinge", "squared_hinge"),
        ("dataset=digit", "Did you mean digits?"),
        ("dataset=my.svm", "dataset=file dataset.path=my.svm"),
        ("solver=saga", "add --config-dir DIR, where DIR holds solver/saga.yaml"),
        ("-m solver=bcd,fsita", "Did you mean fista? Valid choices: "),
        ("-m experiment=quick", "+experiment=quick"),
        ("C=big", "C=big"),
        ("t=5,10", "add -m"),
        ("loss=squared,logistic", "add -m"),
        ("-m t", "key=value"),
        ("-m store=é", "\"store='é'\""),
        ("dataset=null", "no such dataset"),
        ("-m --cfg job", "dry_run=true"),
        ("--config-dir nowhere -m t=1", "nowhere"),
    ],
)
def test_the_command_is_refused_with_one_message(command, tmp_path, words, expected):
    status, output = command(*words.split())
    assert status == 2
    assert output.startswith("Error: ") and output.count("Error: ") == 1
    assert expected in output
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("+metrc=fixed,scalar", "Did you mean metric?"),
        ("metric=fixed,varable", "Did you mean variable? Valid choices: variable, fixed"),
        ("solver=fista sampling=unifrom", "Did you mean uniform?"),
        ("cluster=slrum", "Did you mean slurm?"),
        ("+experiment=nope", "no such experiment"),
        ("C=1,0", "C must be a finite number above 0"),
        ("C=nan", "C must be a finite number above 0"),
        ("C=null", "cannot be null"),
        ("t=5,0 metric=scalar", "t must be a whole number from 1"),
        ("t=1,2.5", "t=2.5"),
        ("seed=-1", "seed must be a whole number from 0"),
        ("seed=range(0)", "gives no values"),
        ("C=interval(1,2)", "not an interval"),
        ("seed=range(2000000)", "2,000,000 points"),
        ("store=a,b", "store belongs to the whole sweep"),
        ("C=${nope}", "nope"),
        ("dataset=file", "dataset.path="),
        ("C=???", "C needs a value"),
        ("dataset=file dataset.path=missing.svm", "missing.svm"),
        ("dataset=file dataset.pth=x", "Did you mean dataset.path?"),
        ("dataset.path=x", "dataset=digits has no key dataset.path"),
        ("solver.t=3", "t is a key at the top level"),
        ("+solver.speed=3", "no parameter speed"),
        ("cluster=existing", "cluster.address"),
        ("cluster.workers=0", "cluster.workers=0"),
        ("solver=[bcd,fista]", "solver=a,b without brackets"),
        ("cluster=null", "no such cluster"),
        ("store=s3://bucket/x.zarr", "not a URL"),
        ("cluster=slurm cluster.walltime=43200", "in quotes"),
    ],
)
def test_a_bad_grid_is_refused(no_cluster, tmp_path, monkeypatch, words, expected):
    no_cluster()
    monkeypatch.chdir(tmp_path)
    with pytest.raises(harness.HarnessError, match=re.escape(expected)):
        Sweep(built_in_composer(), words.split(), "").run()
    assert list(tmp_path.iterdir()) == []


def test_a_solvers_parameter_without_its_prefix_is_explained():
    with pytest.raises(harness.HarnessError, match=r"Did you mean solver\.momentum\?"):
        planned("solver=bcd,heavy_ball", "momentum=0.1", config_dir=ROOT / "examples")


def test_hydras_own_sweeper_still_runs_a_job_at_a_time(command):
    status, output = command("-m", "hydra/sweeper=basic", "t=1,2", "loss=logistic", "dry_run=true")
    assert status == 0 and output.count("Would run: 1") == output.count("loss=logistic") == 2


def test_version_is_ours(command):
    assert command("--version") == (0, f"bcd-harness {version('bcd-harness')}\n")


def test_commands_work_where_argparse_checks_help_strings(command, monkeypatch):
    """As it does from Python 3.14, by formatting each one as it is added."""
    add_argument = argparse._ActionsContainer.add_argument

    def add_and_check(parser, *names, **options):
        action = add_argument(parser, *names, **options)
        if action.help and "%" in action.help:  # a TypeError, unless it is text
            parser._get_formatter()._expand_help(action)
        return action

    monkeypatch.setattr(argparse._ActionsContainer, "add_argument", add_and_check)
    with pytest.raises(TypeError):
        get_args_parser()
    assert command("-m", "t=1,2", "dry_run=true")[0] == 0
    status, output = command("--hydra-help")
    assert status == 0 and "eval" in output


def test_help_lists_keys_and_choices(command):
    status, output = command("--help")
    words = " ".join(output.split())
    assert status == 0
    assert "metric=variable" in words and "One of: variable, fixed" in words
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
def test_distinct_runs(words, runs):
    assert len(planned(*words.split())) == runs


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
