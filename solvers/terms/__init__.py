"""The two terms of F: losses and penalties."""
