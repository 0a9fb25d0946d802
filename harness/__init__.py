"""Benchmarks of block-coordinate descent: Hydra grids, run on Dask, stored in Zarr."""
