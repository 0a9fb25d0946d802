"""What a solver is, and how one is run, timed and scored."""
