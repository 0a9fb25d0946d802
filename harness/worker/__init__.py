"""What runs on a worker.

A Dask worker only supervises. It starts a computing process, which has no other threads, can hold
the GIL for as long as it likes, and can be killed without losing the runs that it has finished.

call      what the driver asks of a computing process: the content of a task
reply     one thing that the process answers, such as a finished run
spool     the file to which it appends its replies
board     shared memory on which it shows how its runs are going
bulletin  the new replies and a copy of the board, which the supervisor sends to the driver

`supervisor`, `computing` and `standby` run in the Dask worker. The computing process begins in
`process`. Lanes and heats are explained in `harness.cluster`.
"""
