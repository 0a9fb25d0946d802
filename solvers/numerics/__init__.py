"""Compilation, vector code and random numbers. Nothing here knows the problem."""
