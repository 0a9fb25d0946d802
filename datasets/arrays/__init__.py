"""Matrices and labels in memory, on their way to the cache."""
