"""Conformance checks: whether a user's solver or part keeps its side of the interface."""
