"""From a grid's points to distinct runs, each with its identity."""
