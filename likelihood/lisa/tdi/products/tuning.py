"""The tuned numbers of the inner products, each with its reason.

A name that ends in MASSES is a time in units of the binary's total mass.
"""

from likelihood.lisa.tdi.waveforms import tuning as waveforms_tuning

# The heterodyne
CELLS_PER_BAND = 35
"""The data is summed in bands of an octave, each over only the time that a chirp spends in it."""
RINGDOWN_MASSES = 300
"""A band's stretch of data is padded by this, so that it holds the whole ringdown."""
ANCHOR_TOLERANCE_SNR, ANCHOR_MIN_SNR = 0.1, 10.0
"""The heterodyne may err by this SNR, in a signal whose own counts as at least the second."""

ANCHOR_COST, ANCHORED_BATCH = 16, 256
"""An anchor costs as much as so many plain evaluations. A caller's is reviewed after the second."""

PATCH_TOLERANCE_SNR = 0.3
"""That of a patch's error at its worst sample. Its typical error is a third as large."""

PATCH_SNR_PER_CELL, FIRST_PATCH_LEVEL = 14.0, 4
"""A level is tried if it has so much SNR for each cell along an axis; at most this one first."""

ANCHOR_LEAST_MASS = 0.75
"""Below this ratio to the anchor's total mass, a template's ringdown needs nodes of its own."""

GAP_KNOT_STRIDES, GAP_KNOTS_TOP_MF = (8, 3), 0.05
"""Near an anchor, gaps see envelopes at every so many nodes: below this Mf, and above it."""

# Joint fits

JOINT_MASSES, JOINT_SECONDS = 400.0, 2000.0
"""Signals that lie within the sum of these of a merger are fitted jointly with it."""

JOINT_RIDGE = 0.03
"""Their norms are overrated by this share, so that no error on the nodes can make M singular."""

# Overlaps between tracks
SAMPLES_PER_CELL, SAMPLES_PER_NOTCHED_CELL = 32, 512
"""Gauss-Legendre points integrate a smooth weight over a cell. Notches need many even samples."""
BEAT_FADE_OUT_CYCLES = (6.0, 30.0)
"""The overlap of two tracks is faded out between these lags. At 50 the nodes would alias it."""
ECHO_FADE_IN_CYCLES = (2.0, 4.0)
"""At shorter lags the nodes resolve the beat, and a notch's echo has nothing to add."""
ECHO_FADE_OUT_SECONDS = (1.7e5, waveforms_tuning.WEIGHT_RINGING_SECONDS)
"""An echo is faded out between these lags, where a fiftieth and a thousandth of it are left."""
ECHO_STEP_HZ = 1 / (2 * ECHO_FADE_OUT_SECONDS[1])
"""Echoes are summed with this step, so that no lag is aliased into them."""
MIN_NOTCH_DEPTH = 1e-4
"""Frequencies that lose less than this fraction of their weight are not worth summing."""

# The correction for gaps near the merger
LAST_SEGMENT_MASSES, LAST_SEGMENT_SECONDS = 6000, (1.6e4, 3.2e5)
"""This length, within these bounds, holds the last few dozen cycles."""
EARLIER_SEGMENT_MASSES, EARLIER_SEGMENT_SECONDS = 40_000, (1e5, 9e5)
"""This length, within these bounds, holds the days before them."""
EXTENSION_PER_LEAD, MAX_EXTENSION_SECONDS = 3, 1e6
"""For a merger after the data's end, the earlier segment grows so that it still holds that end."""
SHARE_BEFORE_MERGER, FADE_IN_SHARES = 0.85, (0.7, 0.3)
"""A segment starts, and its signal fades in, at these shares of its length before the merger."""
LAST_STEP_MASSES = (2.5, 1.5)
"""These steps resolve the merger in the last segment, without and with higher harmonics."""
WINDOW_BANDWIDTH_HZ = 2e-3
"""A gap's taper spreads a frequency by this much, which the earlier segment's step allows for."""
MAX_LAST_STEP_SECONDS, MAX_EARLIER_STEP_SECONDS = 77.0, 160.0
"""However heavy the binary, the steps must resolve a gap's taper."""
NOTICEABLE_SNR_SQUARED, FAINT_SNR_SQUARED = 5.0, 100.0
"""Gaps must take the first from a segment to matter. Any signal counts as at least the second."""
LOUD_SNR_SQUARED = 4e4
"""Above this, any gap in the last segment matters, since errors grow with the SNR²."""
MERGER_MARGIN_MASSES, MERGER_MARGIN_SECONDS = 200.0, 2000.0
"""A gap within the sum of these of the merger always matters, as stationary phase fails there."""
EARLY_END_MIN_HZ, EARLY_END_MIN_CYCLES = 1.3e-4, 25.0
"""Data that ends above this frequency, and this many cycles early, needs no correction."""

# The Fisher matrix
DIFFERENCE_STEPS = (1e-6, 1e-6, 1e-5, 1e-4, 1e-2, 1e-5, 1e-5)
"""These steps on the search's axes outweigh lisabeta's rounding, but turn no phase by much."""
COARSE_DIFFERENCE_STEPS = (1e-3, 1e-3, 1e-2, 5e-2)
"""These serve the masses and spins of a rough harmonic, which is rounded by up to 0.1%."""

# Whitened traces
TRACE_BEFORE_MASSES, TRACE_AFTER_MASSES = 1200.0, 250.0
"""A plot of this span around the merger shows the last cycles and the ringdown."""
TRACE_MAX_CYCLES = 240
"""Frequencies with more cycles than this before the merger would only blur the plot."""
TRACE_PADDING_SECONDS = 2e5
"""This padding keeps the ringing of the whitening filter out of the plot."""
