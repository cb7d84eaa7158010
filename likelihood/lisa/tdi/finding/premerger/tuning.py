"""The tuned numbers of the search for mergers after the data's end.

A GAIN is a difference in log-likelihood, and a lead is the time from the data's end to a merger.
"""

from itertools import product

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS

# --- The scan
# Regions grow with the lead, since an earlier inspiral changes more slowly.
REGION_LEADS_SECONDS = DAY_SECONDS * np.array([0.5, 2, 8, 30, 120, 480])
# So much data is scanned, within these bounds. It holds most of the SNR² of all but the lightest.
HISTORY_LEADS, HISTORY_SECONDS = 3.0, (16 * DAY_SECONDS, 120 * DAY_SECONDS)
TOP_HZ, ROLL_OFF_SHARE = 0.012, 0.12  # Templates end where the data does, or here, without an edge.
# Draws go with the phase through which a binary turns in that history, and so with this power of
# its chirp mass.
DRAWS_PER_RADIAN, MIN_DRAWS, MASS_CROWDING = 0.006, 40, 0.5
# The best draws are tried again at these multiples of the masses' spacing, which a narrow peak may
# fall between.
RETRIED_SHARE, RETRIED_STEPS = 0.04, (-1.2, -0.8, -0.4, 0.4, 0.8, 1.2)

# --- The ridge
MIN_LEAD_MASSES = 100.0  # In total masses. Any closer, and the data holds part of the merger.
MIN_RIDGE_GAIN, MIN_TRACK_SHARE = 8.0, 0.1  # With less, a fit rests on noise or the data's edge.
KNOTS, NEWTON_STEPS = 40, 3  # Differences in phase along the ridge are smooth and nearly linear.
SKIP_SHARE = 0.005  # Of the SNR². The knots spare the long, faint start of a track.
MIN_FREQUENCIES, MAX_PADDING = 2000, 4  # A short track's transform is padded to feed every knot.
MIN_BAND_FACTOR = 1.02  # The knots span this, even if the track has only just entered the band.
MAX_MASS_SHIFT = 0.5  # A shift of 0.6 would be an infinite mass.
TABLE_POINTS = (7, 5, 5)  # Of the phase table: along the log mass ratio, and along each spin.
MAX_UNTABULATED = 32  # So few shapes are not worth a table.
TABLE_PROBES = np.array([(-0.9, 0.8, 0.3), (0.9, 0.8, -0.3), (0.6, -0.8, 0.8), (-0.2, 0.3, -0.8)])
TABLE_TOLERANCE_GAIN = 0.05  # What the table may lose at those probes, between its own points.

# --- Refits
START_SKIES = 120  # On a Fibonacci lattice, about 0.3 radians apart.
# Mass ratios and spins as shares of their ranges. An inspiral hardly measures them, so few do.
START_SHAPES = np.array([*product((0.03, 0.3, 0.8), (0.15, 0.5, 0.85))])[:, [0, 1, 1]]
CLIMBS, APART_RADIANS = 3, 0.7  # Closer skies would climb to one peak.
BETTER_FIT_GAIN = 6.0  # Free amplitudes gain less by chance, on another harmonic or ridge.
EARLY_SHARE = 0.15  # Of the SNR², left out of a second ridge: a side peak loses the early phase.

# --- The posterior
MIN_LOG_VOLUME = -100.0  # Of the amplitudes, for a source nearer or further than the prior allows.
HARMONIC_PROBES = 12  # The mass ratios at which the other tracks' gain is measured.
