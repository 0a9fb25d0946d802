"""The fast expansion, against Hydra's own sweeper and composition."""

import copy
import textwrap

import pytest
from hydra import compose, initialize_config_module
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

from harness.config.composer import Composer, register_with_hydra
from harness.config.grid import expand
from harness.errors import ConfigError
from tests.harness.plans import built_in_composer


def configs(*overrides, config_dir=None):
    composer = Composer.create(config_dir) if config_dir else built_in_composer()
    return [point.config for point in expand(composer, overrides)]


def composed_by_hydra(overrides):
    register_with_hydra()
    with initialize_config_module("harness.conf", version_base="1.3"):
        parser = OverridesParser.create(GlobalHydra.instance().config_loader())
        (jobs,) = BasicSweeper.split_arguments(parser.parse_overrides(overrides), None)
        found = [OmegaConf.to_container(compose("config", job), resolve=True) for job in jobs]
    return [{key: value for key, value in job.items() if key != "grid"} for job in found]


@pytest.mark.parametrize(
    "overrides",
    [
        [],
        ["C=1,2.5", "seed=range(2)", "max_seconds=null,3"],
        ["solver=glob([b*,f*])", "dataset=digits,synthetic", "restart=true,false"],
        ["t=3,4", "seed=${t}", "store=out/${loss}-${cluster.kind}.zarr"],
        ["dataset=synthetic", "seed=1,2", "dataset.seed=${seed},7", "dataset.name='s${seed}'"],
        ["+base=2,3", "C=${base}", "++t=5,6"],
        ["C=range(0.5,2,0.5)", "t=1", "t=sort(3,2)", "loss=choice(squared)"],
        ["dataset=file", "dataset.path='a b/é,1.svm',2", "dataset.positive=[1,2],3"],
        ["cluster=slurm", "cluster.prologue=['module load x']", "+cluster.options={a:1}", "t='7'"],
    ],
    ids=" ".join,
)
def test_equals_hydras_own_composition(overrides):
    # repr tells 1 from 1.0
    assert sorted(map(repr, configs(*overrides))) == sorted(map(repr, composed_by_hydra(overrides)))


def test_a_point_is_unchanged_by_those_after_it():
    points = expand(Composer.create(), ["dataset=synthetic", "dataset.seed=1,2"])
    first = next(points).config
    snapshot = copy.deepcopy(first)
    assert next(points).config["dataset"]["seed"] == 2
    assert first == snapshot


def test_an_option_applies_to_the_choices_that_have_it():
    found = configs("dataset=digits,file", "dataset.path=a,b")
    assert [config["dataset"].get("path") for config in found] == [None, "a", "b"]


def test_hydras_resolvers_work():
    found = configs("solver=bcd,fista", "dataset.name=${hydra:runtime.choices.solver}")
    assert [config["dataset"]["name"] for config in found] == ["bcd", "fista"]


def test_now_is_one_time_for_the_whole_grid():
    found = configs("solver=bcd,fista", "t=1,2", "store='${now:%H%M%S%f}'")
    assert len({config["store"] for config in found}) == 1


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("range(0.1,0.35,0.1)", [0.1, 0.2, 0.3]),
        ("range(0,0.9,0.3)", [0, 0.3, 0.6]),
        ("range(1,0,-0.3)", [0.1, 0.4, 0.7, 1]),
        ("range(1e-7,4e-7,1e-7)", [1e-7, 2e-7, 3e-7]),
        ("range(0,1.0000000001,0.5)", [0, 0.5, 1]),
        ("sort(range(0.1,0.35,0.1),reverse=true)", [0.1, 0.2, 0.3]),
        ("shuffle(range(0.1,0.35,0.1))", [0.1, 0.2, 0.3]),
    ],
)
def test_a_range_gives_the_decimals_that_one_would_type(text, values):
    assert sorted(config["tol"] for config in configs(f"tol={text}")) == values


def test_a_huge_grid_is_refused_with_its_size():
    with pytest.raises(ConfigError, match="3,000,000,000,000 points"):
        configs("seed=range(1000000000000)", "t=1,2,3")


@pytest.fixture
def study(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "study.yaml").write_text(
        textwrap.dedent("""\
        # @package _global_
        C: 7
        grid:
          data:
            - {dataset: digits, C: 0.1}
            - {dataset: synthetic, C: 0.2, dataset.seed: 3}
          methods:
            - {metric: variable, t: [5, 20]}
            - {solver: fista}
          seeds:
            - {seed: range(2)}
        """)
    )
    return lambda *overrides: configs("+experiment=study", *overrides, config_dir=tmp_path)


def test_a_union_of_grids(study):
    found = [(c["C"], c["solver"]["_target_"].split(".")[-1], c["t"], c["seed"]) for c in study()]
    methods = [("BCD", 5), ("BCD", 20), ("FISTA", 10)]
    assert sorted(found) == [(C, *m, seed) for C in (0.1, 0.2) for m in methods for seed in (0, 1)]


def test_the_command_replaces_a_key_in_every_line(study):
    assert {(c["t"], c["seed"], c["C"]) for c in study("t=3", "seed=9", "C=4")} == {(3, 9, 4.0)}


def test_a_set_keeps_its_own_line_and_other_data_gets_the_defaults(study):
    found = study("dataset=synthetic,file", "dataset.path=x")
    pairs = {(c["dataset"].get("path"), c["dataset"].get("seed"), c["C"]) for c in found}
    assert pairs == {(None, 3, 0.2), ("x", None, 7.0)}
    assert len(found) == 12


def test_a_part_of_the_union_can_be_dropped(study):
    assert len(study("~grid.seeds")) == 6


def test_hydra_sweeper_params_are_axes(tmp_path):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "p.yaml").write_text(
        "# @package _global_\nhydra:\n  sweeper:\n    params:\n      t: 1,2\n      seed: range(2)\n"
    )
    found = configs("+experiment=p", "seed=5", config_dir=tmp_path)
    assert [(c["t"], c["seed"]) for c in found] == [(1, 5), (2, 5)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("grid: {a: [{metrc: fixed}]}", "no key metrc. Did you mean metric"),
        ("grid: {a: {t: 1}}", "grid.a must be a list of lines"),
        ("metrc: fixed", "metrc"),
        ("grid: [", "while parsing"),
    ],
)
def test_a_faulty_experiment_is_explained(tmp_path, text, message):
    (tmp_path / "experiment").mkdir()
    (tmp_path / "experiment" / "bad.yaml").write_text(f"# @package _global_\n{text}\n")
    with pytest.raises(ConfigError, match=message):
        configs("+experiment=bad", config_dir=tmp_path)
