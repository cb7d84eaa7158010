"""Physical constants. Where the two models' references disagree, each value has its own name."""

import math

LIGHT_SPEED = 299_792_458.0
"""In metres a second."""
AU_METRES = 149_597_870_700
AU_SECONDS = AU_METRES / LIGHT_SPEED
GPC_SECONDS = 1e9 * 648_000 / math.pi * AU_METRES / LIGHT_SPEED

DAY_SECONDS = 86_400.0
JULIAN_YEAR_SECONDS = 365.25 * DAY_SECONDS
"""The unit of `tc_years`, and the period of LISA's orbit in the model of Gair & Porter (2009)."""
SIDEREAL_YEAR_SECONDS = 31_558_149.7635456
"""The period of the orbit in the LISA Data Challenge."""
COMMON_YEAR_SECONDS = 365 * DAY_SECONDS
"""The span of the challenge's data sets."""

IAU_SOLAR_MASS_SECONDS = 4.925490947641267e-6
"""GM/c³ of the nominal Sun (IAU 2015), which the inspiral model uses."""
LISABETA_SOLAR_MASS_SECONDS = 4.925491025543576e-6
"""The older value that lisabeta's waveforms are compiled with."""
