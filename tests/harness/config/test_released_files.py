"""Users' copies of the YAML files of release 0.1.0 keep working. Never regenerate the archive."""

import shutil
import tarfile
from pathlib import Path

import pytest
from hydra.utils import get_class
from omegaconf import OmegaConf

from harness import Solver
from harness.config.composer import Composer
from harness.config.grid import expand
from harness.planning.plan import Plan
from tests.harness.plans import planned, write
from tests.harness.processes import ROOT


@pytest.fixture(scope="module")
def released(tmp_path_factory):
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(Path(__file__).with_name("conf-0.1.0.tar.gz")) as archive:
        archive.extractall(folder, filter="data")
    return folder / "conf"


def ids(*overrides, **options):
    return [run.id for run in planned(*overrides, **options)]


def test_the_classes_that_they_name_are_importable(released):
    targets = [OmegaConf.load(file)["_target_"] for file in (released / "solver").iterdir()]
    assert len(targets) == 7
    assert all(issubclass(get_class(target), Solver) for target in targets)


def test_the_whole_folder_gives_the_runs_that_ours_does(released):
    theirs = Composer.create(config_path=str(released))
    grid = ["solver=bcd,fista,working_set,sklearn", "loss=squared,logistic", "seed=0,1"]
    assert ids(*grid, composer=theirs) == ids(*grid)


@pytest.mark.slow
@pytest.mark.parametrize("group", ["dataset", "cluster", "+experiment"])
def test_every_file_makes_a_valid_plan(released, group):
    """Making a plan reads no data, and so downloads none."""
    composer = Composer.create(config_path=str(released))
    for file in (released / group.lstrip("+")).iterdir():
        more = [f"dataset.path='{file}'"] * (file.stem == "file")
        plan = Plan(expand(composer, [f"{group}={file.stem}", *more]), composer.folders())
        assert plan.options.store == "results/sweep.zarr"


def test_a_copy_of_config_yaml_works_beside_our_groups(released, tmp_path, command):
    text = (released / "config.yaml").read_text()
    write(tmp_path / "mine", {"own.yaml": f"{text}\nloss: logistic\nt: 3\n"})
    words = ["--config-dir", "mine", "--config-name", "own", "-m", "C=1,2", "dry_run=true"]
    status, output = command(*words)
    assert status == 0 and "Would run: 2" in output and "loss=logistic" in output
    status, output = command("--config-path", str(released), "-m", "t=1,2,3", "dry_run=true")
    assert status == 0 and "Would run: 3" in output


def test_a_users_file_outranks_a_later_built_in_of_its_name(released, tmp_path):
    later = {x.name for x in (ROOT / "conf/solver").iterdir()} - {
        x.name for x in (released / "solver").iterdir()
    }
    folder = shutil.copytree(ROOT / "examples", tmp_path / "mine")
    (folder / "solver/heavy_ball.yaml").rename(folder / "solver" / min(later))
    (run,) = planned(f"solver={Path(min(later)).stem}", "solver.momentum=0.1", config_dir=folder)
    assert run.method.code.target == "heavy_ball.HeavyBall"
