"""The result of a run, its metrics and its files."""
