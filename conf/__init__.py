"""Hydra configs: the defaults, and the groups dataset, solver, cluster and experiment."""
