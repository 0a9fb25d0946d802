"""The problems on which `time_to_optimum` compares solvers."""

from typing import NamedTuple

PATH_POINTS, PATH_END = 49, 100.0  # the last point's C_ratio
_TALL_SPARSE = ("w8a", "mushrooms")


class Case(NamedTuple):
    """Without C or C_ratio, it is a path. The penalty l2 is elastic_net with l1_ratio=0."""

    data: str
    loss: str
    penalty: str
    C: float | None = None
    intercept: bool = False
    C_ratio: float = 0.0

    @property
    def is_path(self) -> bool:
        return self.C is None and not self.C_ratio

    @property
    def target(self) -> float:
        """The least speed-up that is wanted."""
        return 2.0 if self.is_path and self.loss == "squared" and self.data in _TALL_SPARSE else 1.0

    def __str__(self) -> str:
        extent = f"C_ratio={self.C_ratio:g}" if self.C is None else f"C={self.C:g}"
        extent = "path" if self.is_path else extent
        return (
            f"{self.data}, {self.loss}, {self.penalty}, {extent}" + ", intercept" * self.intercept
        )


def _with_and_without_intercept(*cases: Case) -> list[Case]:
    return [case._replace(intercept=intercept) for case in cases for intercept in (False, True)]


SUITES = {
    "main": _with_and_without_intercept(
        Case("cpusmall_scale", "squared", "l1", 0.001),
        Case("w8a", "squared", "l1", 0.1),
        Case("w8a", "squared_hinge", "l1", 1.0),
        Case("w8a", "logistic", "l1", 1.0),
        Case("a1a", "squared", "l1", 1.0),
        Case("a1a", "squared_hinge", "l1", 1.0),
        Case("mushrooms", "squared", "group", 0.1),
        Case("mushrooms", "squared_hinge", "l1", 1.0),
        Case("tall", "squared", "l1", 0.1),
        Case("tall", "logistic", "l1", 0.1),
        Case("wide", "squared", "l1", 0.1),
        Case("sparse", "squared", "elastic_net", 0.1),
        Case("zipf_words", "squared", "l1", 1.0),
        Case("zipf_words", "squared", "group", 1.0),
        Case("zipf_words", "squared_hinge", "l1", 1.0),
        Case("zipf_bigrams", "squared", "l1", 1.0),
    ),
    "files": _with_and_without_intercept(
        Case("golub", "squared", "l1", 1.0),
        Case("golub", "squared", "group", 1.0),
        Case("imdb_tfidf", "squared", "l1", 1.0),
        Case("imdb_tfidf", "squared", "group", 1.0),
        Case("imdb_tfidf", "squared_hinge", "l1", 1.0),
        Case("imdb_tfidf", "logistic", "l1", 4.0),
        Case("ng20_bigram", "squared", "l1", 1.0),
        Case("news20_multiclass", "squared", "l1", 0.1),
    ),
    "ridge": [
        Case(data, loss, "l2", C)
        for data, C in [
            ("a1a", 1.0),
            ("w8a", 1.0),
            ("imdb_tfidf", 1.0),
            ("tall", 0.01),
            ("wide", 0.01),
        ]
        for loss in ("squared", "squared_hinge", "logistic")
    ],
    "paths": _with_and_without_intercept(
        *(
            Case(data, loss, penalty)
            for loss, penalty in [("squared", "l1"), ("squared", "group"), ("logistic", "l1")]
            for data in ("golub", "w8a", "imdb_tfidf", "wide", "tall")
        ),
        Case("mushrooms", "squared", "l1"),
        Case("mushrooms", "squared", "group"),
    ),
    "hard": [
        *(
            Case(data, "squared", "l1", C_ratio=ratio)
            for data in ("mpg7", "housing7", "bodyfat7")
            for ratio in (1e3, 1e4)
        ),
        Case("mouse_genotypes", "squared", "l1", intercept=True, C_ratio=10.0),
        Case("mouse_genotypes", "squared", "group", intercept=True, C_ratio=10.0),
        Case("fashion_mnist", "squared", "l1", intercept=True, C_ratio=100.0),
        Case("fashion_mnist", "logistic", "l1", intercept=True, C_ratio=100.0),
    ],
    "outputs": [
        Case("tasks_tall", "squared", "group", C_ratio=100.0),
        Case("tasks_tall", "squared", "l1", intercept=True, C_ratio=100.0),
        Case("tasks_wide", "squared", "group", intercept=True, C_ratio=20.0),
        Case("tasks_wide", "squared", "l1", C_ratio=20.0),
        Case("tasks_sparse", "squared", "group", intercept=True, C_ratio=20.0),
        Case("news20_classes", "squared", "group", C_ratio=10.0),
        Case("news20_classes", "multinomial", "group", intercept=True, C_ratio=3.0),
        Case("news20_classes", "multinomial", "l1", C_ratio=5.0),
        Case("news20_classes", "squared_hinge", "l1", intercept=True, C_ratio=30.0),
        Case("fashion_5000", "squared", "group", intercept=True, C_ratio=3.0),
        Case("fashion_5000", "multinomial", "group", intercept=True, C_ratio=2.0),
        Case("fashion_5000", "multinomial", "l1", intercept=True, C_ratio=3.0),
    ],
    "hinge": [
        Case("a1a", "hinge", "l2", 1.0),
        Case("w8a", "hinge", "l2", 1.0),
        Case("mushrooms", "hinge", "l2", 1.0),
        Case("imdb_tfidf", "hinge", "l2", 1.0),
        Case("ng20_bigram", "hinge", "l2", 1.0),
        Case("tall", "hinge", "l2", 0.001),
    ],
}
# For the geometric mean of the speed-ups. Each case has a target of its own too.
MEAN_TARGETS = {
    "main": 5.0,
    "files": 5.0,
    "hard": 5.0,
    "paths": 3.0,
    "ridge": 1.0,
    "outputs": 2.0,
    "hinge": 1.0,
}
