"""The data matrix, dense or sparse, and what a block update does to it."""
