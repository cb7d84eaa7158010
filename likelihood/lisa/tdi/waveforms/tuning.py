"""The tuned numbers of the waveforms, each with its reason.

With M the total mass in seconds, a name that ends in MF is a frequency times M, and one that ends
in MASSES is a time over M.
"""

# The table of harmonics
RINGDOWN_END_MF = 0.3
"""The dominant harmonic has died away by this frequency, even at the highest spins."""
INSPIRAL_ROWS_PER_EFOLD = 6.0
"""The inspiral is close to a power law, so these few rows suffice for an e-fold of frequency."""
MERGER_ROWS, MERGER_MF = 110.0, 0.15
"""These further rows resolve the merger and the ringdown. Half of them lie below this frequency."""
ROW_STRIDE = 4
"""Tables start and end on multiples of this row, so that binaries of similar mass share one."""
UNMODELLED_CORNER = 0.053, -0.92
"""Below this symmetric mass ratio and spin, IMRPhenomD has no ringdown for the remnant."""
MIN_MASS_IMBALANCE = 1e-7
"""Equal masses would leave the odd harmonics without tracks, which an anchor's neighbours need."""

# Polynomial patches

PATCH_DEGREE, PATCH_SAMPLES = 4, 56
"""The samples beyond the polynomial's 35 terms show its error."""

PATCH_OVERLAP = 1.3
"""A patch is this much wider than its cell, so that differences about a point stay within one."""

# The Fourier transform of IMRPhenomTHM
STATIONARY_PHASE_END_MF = (0.008, 0.011)
"""Direct sums take over between these frequencies. Below, stationary phase is good to 1 mrad."""
SUM_FADE_IN_MASSES = (-2600.0, -700.0)
"""The sums fade in over these times divided by the symmetric mass ratio, before they take over."""
SLOW_STEP_MASSES, SLOW_TOP_MF = 8.0, 0.1
"""The late inspiral is summed with this step. Above this frequency it would add only aliases."""
FAST_STEP_MASSES, FAST_FADE_IN_MASSES = 1.25, (-700.0, -400.0)
"""This step resolves the highest harmonic's ringdown, and takes over between these times."""
NEWTON_STEPS, NEWTON_RELATIVE_STENCIL = 2, 1e-4
"""These refine the stationary times. The number of steps is fixed, to keep the result smooth."""

# Splitting a signal by frequency
SLOW_STEP_SECONDS, SLOW_TOP_HZ = 100.0, 1.5e-3
"""The inspiral is sampled at least this often, which holds frequencies up to this with room."""
MIDDLE_TOP_HZ = 5e-3
"""The middle piece is sampled twice as often, and so can reach this frequency."""
FAST_PIECE_SECONDS, LONGEST_FAST_PIECE_SECONDS = 1e5, 5e5
"""The costly full rate serves the last day. A middle piece keeps it from exceeding the second."""
WEIGHT_RINGING_SECONDS, SMOOTH_RINGING_SECONDS = 2.5e5, 5e4
"""A piece is padded by this on each side, for the ringing of a weight with lines and without."""
MIN_LIVE_FRACTION = 1e-6
"""This much of a hidden template still counts, or small errors in N would be divided by zero."""

# Maximising over orientation
GRID_RINGS, GRID_MERIDIANS = 8, 12
"""The dominant harmonic's four equal peaks fall on this grid alike, so the other ones rank them."""
MAX_PEAKS, MAX_CLIMB_STEPS = 8, 30
"""These bound the cost. The likelihood has only a few peaks, and a climb needs only a few steps."""
CLIMB_STENCIL_RADIANS = 1e-4
"""This step of the finite differences balances rounding against the third derivative."""
MAX_CLIMB_STEP_RADIANS = 0.35
"""A step is shorter than the grid's spacing, so that a climb stays on its own peak."""
PREDICTED_GAIN_MARGIN = 4.0
"""A climb is given up if this many times its predicted gain would still leave it too low."""
JACOBIAN_STEP = 1e-4
"""In radians and ln distance. Central differences of the amplitudes then err by about 1e-8."""

# Marginalising over orientation
IMPORTANCE_DRAWS = 96
"""The estimate is unbiased for any number of directions. More cost time, and fewer add scatter."""
ISOTROPIC_SHARE = 0.15
"""This share of the directions is drawn from the whole sphere, which bounds the weights."""
PEAK_DEPTH = 10.0
"""Peaks this far below the highest log-likelihood add too little to be climbed to the top."""
MAX_PEAK_WIDTH_RADIANS = 0.3
"""A peak whose curvature makes it look wider than this is flat on top, not wide."""
