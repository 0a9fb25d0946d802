"""Adapters for outside solvers."""

from .adapters import Celer, Liblinear, Skglm, Sklearn

__all__ = ["Celer", "Liblinear", "Skglm", "Sklearn"]
