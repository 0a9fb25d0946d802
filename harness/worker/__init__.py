"""What runs on a worker.

A Dask worker only supervises. The computing is done by a process of its own making, which has no
other threads, can hold the GIL for as long as it likes, and can be ended without loss.
"""
