"""The calls into outside libraries, which may run in another interpreter.

That interpreter need not have the harness. So nothing here imports from outside this folder but
NumPy, SciPy and the library that it calls, and it all runs on Python 3.10 and NumPy 1.
"""
