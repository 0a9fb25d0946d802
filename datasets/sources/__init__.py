"""Data sets that need no file from the user: named, bundled and generated."""
