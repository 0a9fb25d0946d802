"""Puts data in the worker's cache. The Dask worker does this itself."""

from .. import datasets
from ..machine import cache_folder


def receive_piece(digest: str, piece: datasets.Piece, transfer: str) -> None:
    datasets.write_piece(cache_folder(), digest, piece, transfer)


def holds(digest: str) -> bool:
    return datasets.has_data(cache_folder(), digest)
