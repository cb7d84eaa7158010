"""Where the spacecraft are, and how long light takes between them.

Templates interpolate in a `table`, which is made from the `ephemeris` of a data or an `oem` file.
"""

from likelihood.lisa.tdi.instrument.orbits.table import ANALYTIC, Orbits

__all__ = ["ANALYTIC", "Orbits"]
