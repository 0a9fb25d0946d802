"""Puts data in the worker's cache. The Dask worker does this itself."""

import pickle

from .. import datasets
from ..machine import cache_folder


def receive_piece(digest: str, piece: bytes, transfer: str) -> None:
    datasets.write_piece(cache_folder(), digest, pickle.loads(piece), transfer)


def holds(digest: str) -> bool:
    return datasets.has_data(cache_folder(), digest)
