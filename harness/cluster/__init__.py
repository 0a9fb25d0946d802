"""Dask clusters: starting or joining one, and feeding its workers."""
