"""The tuned numbers of the reported errors, the flags and warnings, and the choice of waveform.

SNR2 is a squared SNR, a GAIN a difference in log-likelihood, and MASSES a time in total masses.
"""

# --- Profile likelihoods
PROFILE_SIGMAS, PROFILE_GROWTH = 3.2, 1.4  # The first step passes 3σ, and later ones grow.
PROFILE_STEPS, PROFILE_REFIT_STEPS = 5, 2  # Each step starts near the ridge, so short climbs do.
MAX_STEP_SHARE = 0.1  # Of an axis's width. Further than that a ridge may have bent out of reach.
GAUSSIAN_TOLERANCE = 0.2  # A fall within this share of the Fisher matrix's prediction confirms it.
LEVEL_SIGMAS = 2.0  # A level stretch counts as this long, as half a uniform distribution nearly is.
VALLEY_GAIN = 2.0  # A rise by this much shows that another peak has begun.
EARLY_CYCLES_GAIN = 8.0  # Early cycles that gain less than this, which is 4σ, may be fitting noise.
SIDE_PEAK_NARROWING = 3.0  # If they narrow the chirp mass by a larger factor, there are side peaks.

# --- Flags and warnings
MIN_EXACT_SHARE = 0.75  # Of the fast log-likelihood. Below a half, a subtraction adds power.
PLAIN_BURST_SHARE = 0.85  # Of the SNR². If a burst explains more, no other waveform is tried.
OTHER_WAVEFORM_GAIN = 25.0  # More than harmonics gain on a glitch merely by being more flexible.
# An error of the fast path is reported above both. The share of the log-likelihood is ten times its
# usual error.
FAST_ERROR_GAIN, FAST_ERROR_SHARE = 25.0, 5e-4
LOUD_MASSES = (-2000, 100)  # The times around a merger that hold most of its SNR.
HEAVIER_FIT_FACTOR = 3.0  # A faint merger has other fits of up to this many times its mass.

# --- The choice of waveform
SCAN_MASSES = (4, 16)  # The quick scan tries few masses, which catch loud mergers, and then more.
TRIGGER_SNR2, MIN_TRIAL_SNR = 70.0, 10.0  # Fainter mergers cannot tell the waveforms apart.
MAX_TRIGGERS, MAX_TRIALS = 8, 3  # Each trial takes seconds, whenever the data is read.
SAME_MERGER_SECONDS = 2e4  # Triggers that are closer may be pieces of one merger.
DECISIVE_GAIN = 20.0  # Noise gives no waveform such a lead.
HARMONICS_PENALTY_GAIN = 5.0  # Seen face on, harmonics mimic their absence and gain by chance.

# So many modes within this log-likelihood of a source's best are seldom all of its peaks.
CROWD_MODES, CROWD_DEPTH = 12, 4.0
