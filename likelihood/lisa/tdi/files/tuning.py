"""The tuned numbers for reading, comparing and simulating data, each with its reason."""

import math

# Decimating as the data is read
DECIMATED_STEP_SECONDS = 5.0
"""Faster data is decimated by a whole factor to at most this step, as no signal is above 0.1 Hz."""
PASSBAND_OF_NYQUIST, STOPBAND_DECIBELS = 0.85, 140.0
"""The likelihood counts this band in full. Noise that is 110 dB louder must not alias into it."""
JITTER_STEPS = 0.02
"""A file may lie this share of a step off the series' grid, since time stamps are rounded."""

# Summarising an hour
EARLY_STEPS = 0.03
"""A sample that is this share of a step before a time counts as at that time, for its rounding."""
PROBE_SECONDS = 300
"""Files are compared by one sample in this time, which gives even a single hour a dozen."""
LOW_BAND_HZ, HIGH_BAND_BINS, SEGMENT_STEPS = (5e-4, 3e-3), slice(7, 14), 32
"""The bands see different noises. The high one is 44 to 81 mHz in segments of 32 steps of 5 s."""

# Recognising copies and versions of one file
SAME_SAMPLES_SHARE = 0.02
"""Samples that differ by less than this share are the same, written with other digits."""
SAME_SIGNS_SHARE, MIN_PROBES = 0.9, 12
"""Two versions of one noise agree in sign this often, and others half the time. An hour tells."""

# Screening for wrong gains and time stamps
MAX_LOG_GAIN = math.log(1.5)
"""The search follows a smaller change of the noise's amplitude by itself."""
PLAUSIBLE_LEVELS = (0.1, 1.2)
"""These are the high band's `noise_levels` in models of LISA, from Sangria's to Mojito's."""
HOURLY_LEVEL_ERRORS = (0.4, 0.09)
"""One hour's `noise_levels` scatter by this much, in the low band and in the high."""
MAX_GAP_LENGTHS = 5
"""Data is believed after a gap of up to this many times its own length, as outages are brief."""

# Mojito's files, spectra and catalogues
WRITTEN_PROBES, NOISE_PROBE_HOURS = 4096, 8
"""So few samples show cheaply what has been written, and so few hours whether it holds noise."""
MAX_NOISE_EPOCHS = 64
"""No more epochs of a file's noise estimate are read, since they are only averaged."""
NEEDED_SPECTRUM_HZ = (2e-4, 1e-2)
"""A user's spectrum must cover this band, which holds nearly all of a merger's SNR."""
COSMOLOGY_LOG_SPREAD = 1.0
"""Cosmologies agree to within this in ln(distance), while Mpc and Gpc differ by 6.9."""

# Simulating
SIMULATED_LOWEST_HZ, SIMULATED_MARGIN_SECONDS = 2e-5, 2e4
"""Signals start well below the searched band and go on beyond the data's ends, as real ones do."""
