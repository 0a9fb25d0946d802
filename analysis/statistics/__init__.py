"""Curves, costs and comparisons, with their uncertainty."""
