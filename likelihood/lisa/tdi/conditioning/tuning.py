"""The tuned numbers of the data's conditioning, each with its reason."""

from likelihood.lisa.constants import DAY_SECONDS

# The series and its periodograms
SHORTEST_STEP_SECONDS = 2.5
"""Faster data is decimated to between this and twice this, since no signal is above 0.1 Hz."""
MIN_SEGMENT_LIVE_SHARE = 0.5
"""A segment with less of the best segment's live time than this is left out, as mostly a gap."""
MEASURED_TOP_OF_NYQUIST = 0.9
"""Noise and lines are measured up to this fraction of the Nyquist frequency, where weights fade."""

# Recognising the TDI generation
GENERATION_SPAN_SECONDS = 1.3e6
"""A fortnight shows the noise's shape, so no more is transformed."""
GENERATION_SEGMENT_SECONDS, GENERATION_MIN_SEGMENTS = 2e4, 4
"""Segments of this length reach the band's lower end. A quartile needs this many of them."""
AT_ZERO_OFFSET, BESIDE_ZERO_OFFSETS = 0.025, (0.1, 0.25)
"""The noise at TDI 2's zero and beside it is read at these relative offsets in frequency."""
ZERO_DEPTH = 0.2
"""The ratio of those two is 0.005 for TDI 2 and 1 for TDI 1.5, and this lies between."""
GENERATION_BAND_LOG_WIDTH = 0.2
"""A band of this width in ln f has enough frequencies for its median to ignore lines."""
EXCESS_POWER_COST, LEVEL_OFFSET_COST = 0.4, 0.1
"""An e-fold of missing power costs 1. These are less, since signals add power and levels vary."""
CLEAR_COST_RATIO = 0.7
"""Unless the better generation's cost is below this share of the other's, the user is asked."""

# Measuring the noise in bands
MAX_RELATIVE_BAND_SPACING, MIN_BAND_SAMPLES = 0.08, 20
"""Bands lie this close to follow the spectrum, unless that leaves too few samples for a median."""
MIN_RELATIVE_BAND_SPACING, AMPLE_BAND_SAMPLES = 0.02, 500
"""Long data has narrower bands, down to this, as far as each still has this many samples."""
GALAXY_TOP_HZ, MAX_BAND_SAMPLES = 0.03, 10_000
"""Above the Galaxy the spectrum is smooth, and this many samples of a band are enough."""
MIN_UNFLOORED_SHARE = 0.9
"""A band in which the model is below this share of its floored form lies on a zero of TDI."""
MIN_SAMPLE_LIVE_SHARE = 0.8
"""A sample with less of the best sample's live time than this is too near to a gap."""
EPOCH_SECONDS, MAX_EPOCHS = 3 * DAY_SECONDS, 130
"""Epochs resolve the fastest drift that is fitted. Their number bounds the cost of that fit."""
SAMPLES_PER_MEDIAN = 300
"""Outliers are judged against the median of this many samples, so that the level may drift."""
OUTLIER_POWER_RATIO = 5.0
"""Noise exceeds this multiple of its mean power in 1 of 2,000 samples, so more is a signal."""
NEIGHBOUR_POWER_LIMITS = ((6, 2.6), (24, 1.8))
"""Within so many samples, a mean power of so many times the band's mean reveals an inspiral."""

# Fitting the spectrum
FEATURE_LOG_WIDTHS = (1.0, 0.15, 0.04)
"""The spectrum may have features of these widths in ln f, from a tilt to the Galaxy's ripples."""
NARROW_FEATURES_HZ, NARROW_FEATURES_LOG_FADE = (5e-4, GALAXY_TOP_HZ), 0.7
"""The narrowest are the Galaxy's, so they fade out over an octave towards these frequencies."""
FEATURE_SIZES = (0.0, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0)
"""These amplitudes in ln PSD are tried for each width. They reach from none to a loud Galaxy's."""

# Fitting the drift
DRIFT_LOWEST_HZ, DRIFT_BANDS = 4e-4, 12
"""So many wide bands from here up drift on their own. Below, inspirals would pass for a drift."""
DRIFT_BAND_LOG_SPACING, DRIFT_BAND_LOG_WIDTH = 0.4, 0.25
"""The bands overlap in ln f, so that the gains are smooth and ring only briefly."""
DRIFT_SECONDS = (4 * DAY_SECONDS, 12 * DAY_SECONDS, 36 * DAY_SECONDS)
DRIFT_SIZES = (0.03, 0.1, 0.3, 1.0)
"""These time scales, and amplitudes in ln PSD, are tried. The largest fit the Galaxy's change."""
DRIFT_DETECTION_GAIN, DRIFT_BAND_GAIN = 20.0, 4.0
"""In twice the log evidence, one band must gain the first. Others are then likely to drift too."""
DRIFT_PRIOR_SAMPLES = 20.0
"""The mean spectrum counts as this many samples, so that a band with few of them stays near it."""
MIN_LEVEL_ERROR = 0.02
"""An epoch's level counts as no more exact than this, so that no slighter drift is followed."""

# Finding lines
LINE_SEGMENT_SECONDS, LINE_MIN_SEGMENTS = 3.2e5, 5
"""Segments of this length resolve a notch, and the median of this many ignores a transient."""
LINE_FLOOR_BINS = 101
"""A line is compared with the median of this many frequencies, most of which hold no line."""
LINE_MIN_EXCESS, LINE_CHANCE_FACTOR = 3.0, 4.5
"""A line exceeds the floor by the first and by exp(second / √segments), which noise never does."""
LINE_LOWEST_HZ = 3e-4
"""Below this, an inspiral sweeps so slowly that it would pass for a line."""
LINE_WIDTH_BINS, IMMINENT_MERGER_SECONDS = 4, 10 * DAY_SECONDS
"""No line is sought where an inspiral that merges this soon moves by less than a line's width."""
NOTCH_EDGE_HZ = 2.5e-6
"""An edge with this standard deviation rings for the `WEIGHT_RINGING_SECONDS` of templates."""

# Subtracting lines
TONE_MIN_EXCESS = 100.0
"""From this excess over the floor, the pulses that gaps make of a line would rival the noise."""
TONE_STEP_SECONDS, TONE_TAPER_SIGMAS = 5e3, 3.0
"""A line's band is sampled with this step, and tapered so that a transient fills few samples."""
TONE_PADDING_SECONDS = 4e5
"""This padding keeps the smoothing of a tone from wrapping round the data's ends."""
TONE_ITERATIONS, TONE_MIN_LIVE_FRACTION = 4, 0.05
"""The window is divided out in so many steps, and by no less than this, to be stable in a gap."""
TONE_REWEIGHTINGS, TONE_OUTLIER_RATIO = 4, 4.0
"""In each new fit, a sample that missed the tone by this multiple of the median counts half."""

# The overwhitened series
FAITHFUL_CYCLES_PER_STEP, STOPBAND_CYCLES_PER_STEP = 0.275, 0.48
"""A decimated copy is low-passed between these, so that it neither aliases nor rings for long."""
FULL_RATE_LOWEST_HZ = 1.85e-3
"""The full rate is used only above this, so that inspirals need not be subtracted from it."""
LEAD_SECONDS, PADDING_SECONDS = 2e4, 5e5
"""The series is kept for the first beyond its ends. The weight rings for less than the second."""
CACHE_BYTES = 256 * 2**20
"""This holds what some twenty mergers with harmonics take out of a year of data."""
