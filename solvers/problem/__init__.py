"""The problem, its Lipschitz constants and its duality gap."""
