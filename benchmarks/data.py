"""The benchmarks' data: named sets, generated ones, and files that only some users have."""

import sys
from importlib.resources import files
from pathlib import Path

import numpy as np
import scipy.sparse
import yaml
from sklearn.feature_extraction.text import TfidfTransformer

from harness import datasets
from harness.machine import cache_folder
from harness.solvers.numerics.arrays import DataMatrix, Floats

Options = dict[str, object]
NAMED = ("cpusmall_scale", "w8a", "a1a", "mushrooms")
# The usual tests of semismooth Newton methods: all monomials of a named set, up to degree 7.
EXPANDED = {f"{name}7": f"{name}_scale" for name in ("mpg", "housing", "bodyfat")}
FILES: dict[str, Options] = {
    "imdb_tfidf": {"path": "imdb_tfidf.svm.gz"},
    "ng20_bigram": {"path": "ng20_bigram.svm.gz"},
    "golub": {"path": "golub_leukemia.svm.gz"},
    "news20_multiclass": {"path": "news20_multiclass.bz2", "positive": list(range(11, 21))},
    "mouse_genotypes": {"path": "mouse_genotypes.npz"},
    "fashion_mnist": {"path": "fashion_mnist.npz", "positive": [5, 6, 7, 8, 9], "scale": "rows"},
}
SYNTHETIC: dict[str, Options] = {
    "tiny": {"n_rows": 100, "n_features": 20},
    "tall": {"n_rows": 20_000, "n_features": 500, "correlation": 0.7},
    "wide": {"n_rows": 500, "n_features": 10_000, "correlation": 0.5, "support": 0.01},
    "sparse": {"n_rows": 20_000, "n_features": 20_000, "density": 0.002, "spread": 10.0},
    "dense_large": {"n_rows": 40_000, "n_features": 2_000, "scale": "rows"},
    "dense_small": {"n_rows": 5_000, "n_features": 200, "scale": "rows"},
    "dense": {"n_rows": 20_000, "n_features": 500, "scale": "rows"},
}
TEXTS = {"zipf_words": (25_000, 45_000, 200), "zipf_bigrams": (20_000, 1_600_000, 450)}
# With several outputs. A file keeps all its classes, and this many of its first rows.
CLASSES = {"news20_classes": ("news20_multiclass", None), "fashion_5000": ("fashion_mnist", 5_000)}
TASKS = {  # rows, features, tasks, density
    "tasks_tall": (5_000, 500, 20, 1.0),
    "tasks_wide": (300, 5_000, 20, 1.0),
    "tasks_sparse": (10_000, 20_000, 10, 0.002),
}


class Missing(Exception):
    """A file that is not in the folder."""


def load(name: str, folder: Path | None, classification: bool) -> tuple[DataMatrix, Floats]:
    """Memory-mapped, as in a sweep. A named set is read from `folder` if that is given.

    For a regression, a set in `CLASSES` has a column of 0 and 1 for each class.
    """
    if name in TASKS:
        return related_tasks(*TASKS[name])
    if name not in CLASSES:
        reference = _prepared(name, folder)
        A, _ = datasets.open_data(cache_folder(), reference.digest)
        return A, datasets.targets(cache_folder(), reference, classification)[0]
    file, n_rows = CLASSES[name]
    reference = _prepared(file, folder, {"path": FILES[file]["path"], "scale": "rows"})
    A, labels = datasets.open_data(cache_folder(), reference.digest)
    if n_rows:
        A, labels = np.asfortranarray(A[:n_rows]), labels[:n_rows]
    return A, labels if classification else 1.0 * (labels[:, None] == np.unique(labels))


def _prepared(name: str, folder: Path | None, file: Options | None = None) -> datasets.DataRef:
    cache, function = cache_folder(), None
    name, expansion = (EXPANDED[name], {"degree": 7}) if name in EXPANDED else (name, {})
    if name in SYNTHETIC:
        options = {"kind": "synthetic"} | SYNTHETIC[name]
    elif name in TEXTS:
        sizes = dict(zip(("n_rows", "n_terms", "length"), TEXTS[name], strict=True))
        options, function = {"_target_": f"{__name__}.zipf_text", "name": name, **sizes}, zipf_text
    elif (name in NAMED or expansion) and folder is None:
        options = yaml.safe_load((files("harness.conf") / "dataset" / f"{name}.yaml").read_text())
        options = {"kind": "named"} | {k: v for k, v in options.items() if k != "defaults"}
    else:
        options = file or FILES.get(name, {"path": name})
        if folder is None or not (path := folder / str(options["path"])).exists():
            raise Missing(f"{options['path']} is not in the folder that --data names")
        options = options | {"kind": "file", "path": str(path)}
    return datasets.prepare(
        options | expansion, cache, lambda text: print(text, file=sys.stderr), function
    )


def related_tasks(
    n_rows: int, n_features: int, n_tasks: int, density: float
) -> tuple[DataMatrix, Floats]:
    """Noisy linear models that all use the same 2% of the features.

    In a dense matrix, neighbouring columns have a correlation of 0.7.
    """
    generator, shape = np.random.default_rng(0), (n_rows, n_features)
    if density < 1:
        count = round(density * n_rows * n_features)
        places = generator.integers(shape, size=(count, 2), dtype=np.int32).T
        A = scipy.sparse.coo_array((generator.normal(size=count), tuple(places)), shape).tocsc()
    else:
        A = generator.normal(size=shape[::-1]).T
        for j in range(1, n_features):
            A[:, j] = 0.7 * A[:, j - 1] + 0.51**0.5 * A[:, j]
    used = generator.random((n_features, 1)) < 0.02
    signal = A @ (generator.normal(size=(n_features, n_tasks)) * used)
    return A, signal + 0.5 * signal.std() * generator.normal(size=signal.shape)


def zipf_text(n_rows: int, n_terms: int, length: int) -> tuple[DataMatrix, Floats]:
    """A stand-in for a text corpus: tf-idf rows of unit length, with two classes.

    Documents have log-normal lengths. Terms follow Zipf's law; half of a document's are drawn in an
    order of its own topic, which makes columns correlated. Labels follow a sparse linear model of
    the terms, with noise.
    """
    generator, n_topics = np.random.default_rng(0), 20
    lengths = np.ceil(length * generator.lognormal(-0.18, 0.6, n_rows)).astype(np.int64)
    rows = np.arange(n_rows).repeat(lengths)
    chances = 1 / (np.arange(n_terms) + 10.0)
    ranks = np.searchsorted(chances.cumsum(), chances.sum() * generator.random(len(rows)))
    scatter = np.exp(generator.normal(size=(n_topics, n_terms), scale=1.5))
    orders = np.argsort((np.arange(n_terms) + 10.0) * scatter, axis=1)
    topics = generator.integers(n_topics, size=n_rows)[rows]
    ranks = np.minimum(ranks, n_terms - 1)
    terms = np.where(generator.random(len(rows)) < 0.5, orders[topics, ranks], ranks)
    places = rows.astype(np.int32), generator.permutation(n_terms).astype(np.int32)[terms]
    counts = scipy.sparse.coo_array((np.ones(len(rows)), places), (n_rows, n_terms)).tocsr()
    A = TfidfTransformer(sublinear_tf=True).fit_transform(counts)
    signal = A @ (generator.normal(size=n_terms) * (generator.random(n_terms) < 0.1))
    noisy = signal + 0.5 * signal.std() * generator.normal(size=n_rows)
    return A, np.where(noisy > np.median(noisy), 1.0, -1.0)
