"""The keys, and the expansion of Hydra overrides into a grid."""
