import numpy as np
import pytest
from sklearn.preprocessing import StandardScaler

from harness import datasets
from harness.datasets import DataError


def numbered(b):
    """A data set whose only feature is the row's number."""
    return lambda: (np.arange(len(b), dtype=float)[:, None], b)


def rows(desk, digest):
    return datasets.open_data(desk.cache, digest)[0][:, 0].astype(int).tolist()


def uneven_classes(seed):
    rng = np.random.default_rng(seed)
    sizes = [30, *rng.integers(1, 12, 4)]
    return rng.permutation(np.repeat(list("abcde"), sizes))


@pytest.mark.parametrize("seed", range(4))
def test_folds_divide_each_class_evenly(desk, seed):
    b = np.append(uneven_classes(seed), "lone")
    folds = desk.prepare(numbered(b), folds=4, test_seed=seed).folds
    tested = [rows(desk, fold.test) for fold in folds]
    has_company = [row for row in range(len(b)) if (b == b[row]).sum() > 1]
    assert sorted(np.concatenate(tested)) == has_company
    assert np.ptp([len(part) for part in tested]) <= 1
    for fold, part in zip(folds, tested, strict=True):
        assert sorted(rows(desk, fold.digest) + part) == list(range(len(b)))
        assert set(b[rows(desk, fold.digest)]) == set(b)
    for name in set(b):
        assert np.ptp([(b[part] == name).sum() for part in tested]) <= 1
    assert sum("never tested" in line for line in desk.said) == 1


@pytest.mark.parametrize("share", [0.2, 0.5, 0.7])
@pytest.mark.parametrize("seed", range(3))
def test_a_share_keeps_the_proportions_and_a_training_row_of_each_class(desk, share, seed):
    b = np.append(uneven_classes(seed), "lone")
    ref = desk.prepare(numbered(b), test=share)
    held = b[rows(desk, ref.test)]
    assert len(held) == round(share * len(b))
    assert set(b[rows(desk, ref.digest)]) == set(b)
    for name in set(b):
        assert abs((held == name).sum() - share * (b == name).sum()) < 1.5


def test_a_rare_label_among_several_outputs_reaches_every_fold(desk):
    b = np.random.default_rng(0).random((100, 6)) < 0.5
    b[:, 4] = np.arange(100) < 5
    for fold in desk.prepare(numbered(b), folds=5).folds:
        assert b[rows(desk, fold.test), 4].sum() == 1


def test_the_rows_of_a_seed_never_change(desk):
    counts, signs = np.arange(10.0) % 4, np.arange(10) % 2
    assert rows(desk, desk.prepare(numbered(counts), test=0.3).test) == [2, 7, 9]
    assert rows(desk, desk.prepare(numbered(signs), test=0.4).test) == [2, 4, 7, 9]
    folds = desk.prepare(numbered(signs), folds=3).folds
    assert [rows(desk, fold.test) for fold in folds] == [[2, 3, 8, 9], [4, 5, 6], [0, 1, 7]]


def test_a_regression_share_takes_no_notice_of_the_targets(desk):
    expected = np.flatnonzero(np.random.default_rng(3).permutation(50) < 10).tolist()
    ref = desk.prepare(numbered(np.arange(50) % 4), test=0.2, test_seed=3)
    assert rows(desk, ref.test) == expected


def test_no_fold_sees_the_rows_of_a_share(desk):
    ref = desk.prepare(numbered(np.arange(40) % 2), test=0.25, folds=3)
    assert ref.digest == desk.prepare(numbered(np.arange(40) % 2), test=0.25).digest
    for fold in ref.folds:
        assert sorted(rows(desk, fold.digest) + rows(desk, fold.test)) == rows(desk, ref.digest)
        weights = datasets.sample_weights_of(
            desk.cache, fold, str(desk.write("\n".join(map(str, range(40)))))
        )
        assert datasets.open_array(desk.cache, weights).tolist() == rows(desk, fold.digest)


def test_each_fold_learns_its_own_scaling(desk):
    raw, scaled = (
        desk.prepare(numbered(np.arange(12.0)), folds=3, scale=x) for x in (None, "standard")
    )
    for before, after in zip(raw.folds, scaled.folds, strict=True):
        scaler = StandardScaler().fit(desk.arrays(before)[0])
        held, expected = (datasets.open_data(desk.cache, x.test)[0] for x in (after, before))
        assert held == pytest.approx(scaler.transform(expected))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"folds": 1}, "from 2 to"),
        ({"folds": 7}, "a test row for each fold, and there are 6"),
        ({"folds": 3, "fold": 4}, "dataset.folds of at least 4"),
        ({"fold": 1}, "dataset.folds of at least 2"),
        ({"stratify": True}, "needs a share"),
        ({"folds": 2, "stratify": True}, "only one row"),
    ],
)
def test_refusals(desk, options, cause):
    with pytest.raises(DataError, match=cause):
        desk.prepare(numbered(np.arange(6.0)), **options)
