"""Massive black hole binaries in LISA data."""
