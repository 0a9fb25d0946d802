"""Dask clusters: starting or joining one, and feeding its workers. All this runs in the driver.

lane     one run, or the runs of one method along a path, which are computed one after another
heat     lanes that take turns on one worker, so that their times can be compared
anchor   a stored or earlier run that is timed again in a heat, to tie that heat to the others
task     what a worker is given at one time: kernels to compile, an F* to find, or heats
batch    a task of several short heats
slot     room for one task: a thread of a Dask worker, with its computing process
job      an allocation from a batch queue, in which workers run

A lane's `place` is its index in its heat. A run's `position` is its index among its task's runs.
"""
