"""Where the spacecraft are, and how long light takes between them.

`table` is what templates use. It is made from an `ephemeris`, which a data file or `oem` gives.
"""

from likelihood.lisa.tdi.orbits.table import ANALYTIC, Orbits

__all__ = ["ANALYTIC", "Orbits"]
