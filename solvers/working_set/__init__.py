"""The working-set solver, which also computes F*."""

from .solver import WorkingSet

__all__ = ["WorkingSet"]
