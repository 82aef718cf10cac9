"""What `tune` and `fit` share: the parameters that a search moves, and how its trials are run."""
