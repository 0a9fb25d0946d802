"""Planning problems with several outputs."""

import json

import numpy as np
import pytest

from harness.errors import ConfigError
from tests.harness.plans import notices, planned, write


def problems(*overrides, **options):
    return [run.problem for run in planned(*overrides, **options)]


@pytest.mark.parametrize("keys", ["loss=multinomial", "one_vs_rest=true"])
def test_many_classes_undo_a_bundled_split_and_have_blocks_of_one(keys):
    (problem,) = problems(keys, "block_size=null,1")
    columns = problem.columns
    assert (columns["dataset"], columns["block_size"]) == ("digits(positive=none)", 1)
    assert (columns["n_outputs"], json.loads(columns["output_names"])) == (10, [*range(10)])


def test_the_usual_block_depends_on_the_data():
    found = problems("dataset=synthetic", "dataset.n_outputs=1,3")
    assert [(x.n_outputs, x.arguments["block_size"]) for x in found] == [(1, 5), (3, 1)]
    (binary,) = problems("dataset=breast_cancer", "one_vs_rest=true")
    assert (binary.n_outputs, binary.arguments["block_size"]) == (1, 5)


def test_penalty_weights_count_features(tmp_path):
    np.savetxt(tmp_path / "weights.txt", np.ones(4))
    keys = "loss=multinomial", f"penalty_weights={tmp_path / 'weights.txt'}"
    assert problems("dataset=iris", *keys)
    with pytest.raises(ConfigError, match="13 blocks"):
        problems("dataset=wine", *keys)


@pytest.mark.parametrize("loss", ["squared", "multinomial"])
def test_one_vs_rest_where_it_cannot_apply_is_noticed(loss):
    keys = f"loss={loss}", "one_vs_rest=true,false"
    assert len(problems(*keys)) == 1
    assert "one_vs_rest=true has no effect on any problem of this sweep." in notices(*keys)


@pytest.mark.parametrize(
    ("keys", "problem_id"),
    [
        ("dataset=digits", "85ecf9e5660ad7840afb"),
        ("dataset=synthetic loss=huber penalty=l1 intercept=true", "ef0a5c710dcecd116aa2"),
    ],
)
def test_problems_with_one_output_keep_their_identities(keys, problem_id):
    assert [x.id for x in problems(*keys.split())] == [problem_id]


def test_a_penalty_can_make_a_problem_nonconvex(tmp_path):
    source = (
        "from harness import Penalty\n"
        "class Bent(Penalty):\n"
        "    convex = False\n"
        "    def value(self, x): return 0.0\n"
        "    def prox(self, v, step): pass\n"
    )
    write(tmp_path, {"bent.py": source, "penalty/bent.yaml": "_target_: bent.Bent\n"})
    found = problems("penalty=l1,bent", config_dir=tmp_path)
    assert [(x.convex, x.columns["convex"]) for x in found] == [(True, True), (False, False)]
