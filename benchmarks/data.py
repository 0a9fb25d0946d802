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


class Missing(Exception):
    """A file that is not in the folder."""


def load(name: str, folder: Path | None, classification: bool) -> tuple[DataMatrix, Floats]:
    """Memory-mapped, as in a sweep. A named set is read from `folder` if that is given."""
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
        options = FILES.get(name, {"path": name})
        if folder is None or not (path := folder / str(options["path"])).exists():
            raise Missing(f"{options['path']} is not in the folder that --data names")
        options = options | {"kind": "file", "path": str(path)}
    reference = datasets.prepare(
        options | expansion, cache, lambda text: print(text, file=sys.stderr), function
    )
    A, _ = datasets.open_data(cache, reference.digest)
    return A, datasets.targets(cache, reference, classification)[0]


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
