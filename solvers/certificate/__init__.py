"""Bounds on F*, from dual points. No method imports this: an edit here changes no run."""
