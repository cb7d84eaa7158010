"""Mergers with aligned spins in time-delay interferometry (TDI) data: the `tdi-phenomd` model."""
