"""Which column is time, the clock behind it, and the one grid for several time bases."""
