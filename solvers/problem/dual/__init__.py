"""Dual points, and the Newton corrections that make their bounds on F* tight."""
