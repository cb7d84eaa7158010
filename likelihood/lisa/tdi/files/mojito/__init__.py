"""Mojito's files: the `reading` of its data, and its `catalogue`."""
