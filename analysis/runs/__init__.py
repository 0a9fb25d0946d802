"""Stores as xarray datasets: opening, naming, selecting and reshaping runs."""
