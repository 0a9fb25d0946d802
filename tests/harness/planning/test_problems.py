"""Groups, weights, paths and measures: planned, and refused before any run if they are bad."""

import numpy as np
import pytest

from harness.errors import ConfigError
from tests.harness.plans import edit, planned, write

TABLE = "a,b,c,y\n1,0,2,1\n0,1,1,-2\n3,1,0,1\n1,1,1,-2\n"
DATA = ("dataset=file", "dataset.path=t.csv")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write(tmp_path, {"t.csv": TABLE, "g.txt": "x\ny\nx\n", "w.txt": "1\n2\n0\n1\n"})


def test_a_file_is_part_of_the_problem_by_its_content(folder):
    (first,) = planned(*DATA, "groups=g.txt", "sample_weights=w.txt")
    np.save("same.npy", [7, 3, 7])
    stored = {"groups": [first.columns["groups"]]}
    (renamed,) = planned(*DATA, "groups=same.npy", "sample_weights=w.txt", stored=stored)
    assert (renamed.id, renamed.columns["groups"]) == (first.id, first.columns["groups"])
    assert len(planned(*DATA, "groups=g.txt,same.npy")) == 1

    edit(folder / "w.txt", "2", "3")
    (edited,) = planned(*DATA, "groups=g.txt", "sample_weights=w.txt")
    assert edited.problem.id != first.problem.id
    assert edited.columns["sample_weights"] != first.columns["sample_weights"]
    assert len(first.problem.digests) == 3


@pytest.mark.parametrize(
    ("words", "text", "message"),
    [
        ("groups=f.txt", "1\n2\n", r"f.txt.*2 group labels, but 3 columns"),
        ("groups=missing.txt", "", "missing.txt does not exist"),
        ("sample_weights=f.txt", "1\n-1\n1\n1\n", r"f.txt.*negative"),
        ("penalty_weights=f.txt groups=g.txt", "1\n1\n1\n", r"f.txt.*3 weights, but 2 blocks"),
        ("penalty_weights=f.txt block_size=1", "1\n1\n", r"f.txt.*2 weights, but 3 blocks"),
        ("sample_weights=dataset", "", "no weights of its own"),
        ("sample_weights=balancd", "", "Did you mean balanced"),
        ("loss=poisson", "", r"t.csv.*negative"),
        ("dataset.test=f.txt", "a,y\n1,1\n2,-2\n", r"f.txt.*1 columns"),
        ("measures=[test_error]", "", "dataset.test=0.2"),
        ("measures=[test_eror]", "", "Did you mean test_error"),
        ("measures=distance,duality_gap", "", "in brackets"),
        ("measures=[mine.f]", "", "needs mine.py"),
        ("path=0", "", "path must be a whole number"),
        ("path=t.csv", "", "dataset.path"),
    ],
)
def test_bad_input_is_refused_with_its_cause(folder, words, text, message):
    write(folder, {"f.txt": text})
    with pytest.raises(ConfigError, match=message):
        planned(*DATA, *words.split())


def test_a_path_is_a_chain_of_runs_each_with_its_own_problem():
    runs = planned("path=3", "C=5", "solver=bcd,fista", "warm_start=true,false")
    chains = {run.chain: [x for x in runs if x.chain == run.chain] for run in runs}
    assert len(chains) == 4 and len({run.id for run in runs}) == 12
    for chain in chains.values():
        assert [run.columns["path_index"] for run in chain] == [1, 2, 3]
        assert [run.problem.id for run in chain] == [run.problem.id for run in runs[:3]]
    assert len({run.problem.id for run in runs}) == 3
    assert len({run.columns["path_id"] for run in runs}) == 1
    assert not any("C" in run.columns for run in runs)  # each has its own, which F*'s task finds
    assert len(planned("warm_start=true,false")) == 1


def test_a_measure_is_out_of_date_once_its_code_or_the_test_rows_change(folder):
    write(folder, {"mine.py": "def size(problem, x):\n    return abs(x).sum()\n", "u.csv": TABLE})

    def digests():
        (run,) = planned(*DATA, "dataset.test=u.csv", "measures=[mine.size,test_loss,distance]")
        return {measure.name: measure.digest for measure in run.measuring.measures}

    first = digests()
    edit(folder / "mine.py", "sum()", "max()")
    second = digests()
    assert {name for name in first if first[name] != second[name]} == {"size"}
    edit(folder / "u.csv", "3,1,0", "4,1,0")
    assert {name for name, new in digests().items() if new != second[name]} == {"size", "test_loss"}


@pytest.mark.parametrize(
    ("first", "more", "expected"), [(1, [], 1), (0, [], 0), (1, ["dataset.degree=2"], None)]
)
def test_a_run_records_how_its_libsvm_file_numbers_the_features(folder, first, more, expected):
    write(folder, {"d.svm": f"1 {first}:1 3:2\n-1 2:1\n"})
    (run,) = planned("dataset=file", "dataset.path=d.svm", *more)
    assert run.columns["first_feature"] == expected
    assert planned(*DATA)[0].columns["first_feature"] is None
