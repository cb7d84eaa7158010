"""A run from start to finish: its directory, checkpoints, limits, progress and handle."""
