"""Where the spacecraft are, and how long light takes between them.

Templates interpolate in a `table`, which is made from the `ephemeris` of a data or an `oem` file.
"""

from likelihood.lisa.tdi.instrument.orbits.table import ANALYTIC, ARM_SECONDS, Orbits

__all__ = ["ANALYTIC", "ARM_SECONDS", "Orbits"]
