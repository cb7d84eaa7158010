"""The tuned numbers of the instrument's model, each with its reason.

Numba freezes numbers into kernels. Its cache notices an edit here because `bands` and the other
modules with kernels import this module whole, which importing a name from it would not achieve.
"""

import math

# The analysed band
LOWEST_HZ = 5.7e-5
"""Templates fade in from here, so that they are whole where the data starts to count."""
BAND_START_HZ = (7.5e-5, 1e-4)
"""The data's weight rises from zero to its full value between these, since a sharp edge rings."""
BAND_END_OF_NYQUIST = (0.85, 0.95)
"""It falls to zero between these fractions of the Nyquist frequency, for the same reason."""
BAND_EDGE_RATIO = 1.1
"""Within a user's band it rises and falls over this ratio of frequencies."""

# Cross-fades between frequency bands
CROSSFADE_RATIO = math.exp(0.28)
"""One band gives way to the next over this ratio of frequencies, which is 14 cells of the nodes."""
ERF_STEEPNESS = 6.6
"""A taper spans this range of the error function's argument, which leaves steps of 2e-6."""
RINGING_CYCLES = 22.0
"""A cross-fade spreads a signal in time. After this many cycles, a millionth is left."""

# Grids for interpolation
NODE_LOG_SPACING = 0.02
"""Nodes lie this far apart in ln f, over which an envelope is close to a cubic."""
GAIN_LOG_SPACING = 0.01
"""A table of gains with this step in ln f interpolates a smooth gain linearly to within 1e-4."""
NOTCH_STEP_HZ = 2.5e-7
"""This is a tenth of a notch's edge, so that the corners of the notches' table do not ring."""
LIVE_TIME_STEP_SECONDS = 75.0
"""The table of time lost to gaps has this step, which resolves a gap's taper."""

# Gaps and noise
GAP_TAPER_SECONDS = 600.0
"""The taper is just long enough that the loud noise at high frequencies does not leak."""
TDI_ZERO_FLOOR = 0.01
"""At a zero of TDI, sin² counts as at least this, because real noise never vanishes there."""
MIN_NOISE_RATIO = 1e-4
"""Data below this fraction of the analytic spectrum is too quiet for LISA, and holds no noise."""
GAIN_RINGING_SECONDS = 4e4
"""A filter that is as smooth as the noise's gains spreads nothing further than this."""
