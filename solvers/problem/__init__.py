"""The problem, and its Lipschitz constants."""
