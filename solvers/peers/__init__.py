"""Adapters for outside solvers. Each file says what a peer serves; `outside` calls its library."""

from .adelie import Adelie
from .benchopt import Benchopt
from .blitz import Blitz
from .celer import Celer
from .cyanure import Cyanure
from .glmnet import Glmnet
from .liblinear import Liblinear
from .skglm import Skglm
from .sklearn import Sklearn

__all__ = [
    "Adelie",
    "Benchopt",
    "Blitz",
    "Celer",
    "Cyanure",
    "Glmnet",
    "Liblinear",
    "Skglm",
    "Sklearn",
]
