"""Glitches: found, told from mergers, and subtracted or gated before the search begins."""
