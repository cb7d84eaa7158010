"""The tuned numbers of the survey, of climbs, and of the search among a merger's peaks.

SNR2 is a squared SNR. A GAIN or a DEPTH is a difference in log-likelihood, MASSES is a time in
units of the total mass, and a sky is a latitude and a longitude in LISA's frame, in radians.
"""

from itertools import product

import numpy as np

# --- What the colony is told
FAMILY_SECONDS = 600.0  # Peaks that are this close in time at LISA are one source.
RESOLUTION_GAIN = {False: 0.1, True: 0.3}  # The numerical error, without harmonics and with them.
SCAN_COST, ALTERNATIVES_COST = 8, {False: 300, True: 2000}  # The evaluations that take as long.

# --- The survey
REGION_SECONDS = 7.5e5  # The longest that leaves a scan's transform three days for the inspiral.
LIGHT_CHIRP_MASS = 1.2e5  # In solar masses. Lighter binaries make many more cycles.
DRAWS = {"light": 100, "heavy": 40}  # A template must be much closer to catch a light one.
TRIGGER_SNR2 = 40.0  # Noise seldom reaches this in a scan.
LOUD_SNR2 = 2000.0  # Most draws catch a signal this loud.
MAX_PREMERGER_TRIGGERS = 4  # Each one that a batch follows up costs a refit.
PREMERGER_FIT_SNR2 = 64.0  # Noise seldom gives this to such a refit.
PREMERGER_LOG_MASS_GAP = 0.2  # A closer chirp mass is caught once the first has been subtracted.
# The poles of the ecliptic and of LISA, from where a signal is as steady as the scan takes it.
STEADY_SKIES = np.radians([(30, 0), (-30, 180), (89, 0), (-89, 0)])

# --- The scan over the time of merger
SCAN_SECONDS = 1.03e6  # The usual transform holds a region and the inspiral before it.
SCAN_AFTER_SECONDS = 2e4  # It runs this far past a region, to hold the last merger's ringdown.
SCAN_TOP_HZ, SCAN_KEPT_SHARE = 0.02, 0.95  # Templates end here, or at this share of their SNR².
MIN_SEEN_SHARE = 1e-5  # Of the SNR², in a gap. Dividing by less would magnify rounding errors.

# --- Phase tracking
TRACKING_ROUNDS, TRACKING_PATIENCE = 10, 2  # Rounds in all, and in a row without progress.
TRACKING_PROGRESS_FACTOR = 1.002  # Of the log-likelihood. Smaller gains are left to the climbs.
BAND_TEMPLATE_SNR2, BAND_DATA_SNR2 = 9.0, 4.0  # With less, a band's phase is mostly noise.
TRACKING_PRECISION = 30  # In the prior's widths. It holds the axes that the phase leaves open.
MAX_TURN_RADIANS = 2.0  # From one band to the next. Beyond it, unwrapping could slip.
MAX_TRACKED_SNR2 = 1e4  # Louder signals count as this, since the unfitted sky leaves errors too.
# If one band alone finds this times the SNR² of the whole, the other bands fit nothing.
CROSSING_BANDS, CROSSING_FACTOR = 16, 3.0

# --- Levenberg–Marquardt climbs
CLIMB_STEPS, CONVERGED_GAIN = 20, 0.2  # A climb ends after so many steps, or one that gains less.
REMAINING_GAIN_FACTOR = 4.0  # A climb is not expected to gain more than this times its last step.
PRIOR_PRECISION = 12.0  # Of a uniform prior, in units of its width. It is the least damping.
DAMPING_FACTOR, DAMPING_TRIES = 8.0, 4  # Large, since each failed step costs an evaluation.
STEP_LENGTHS = (1.0, 2.5, 6.0)  # Far from a peak the Fisher matrix overrates the curvature.
LINEAR_SHARE = 0.75  # A step is stretched only if it gains this share of the gradient's promise.
# Finite differences span this share of a σ, and no σ counts as over a hundredth of the prior.
PROBE_SIGMAS, PROBE_PRECISION = 0.1, 1e4
RETIMING_MASSES = np.linspace(-45, 45, 61)  # As far as the waveforms' times of merger differ.

# --- Which peaks are the same, and which are listed
MODE_DEPTH = 12.0  # Harmonics make dozens of lesser peaks. Those further down are dropped.
LIKELY_DEPTH = MODE_DEPTH / 3  # A peak this near to the best may well be the true one.
DISTINCT_GAIN = 1.0  # Climbs to one peak end within this of each other.
SAME_PRIOR_SHARE, SAME_SKY_RADIANS = 0.07, 0.35  # They end this close in masses, spins and sky.
ALWAYS_LISTED, MAX_LISTED = 12, 24  # Each listed peak costs the colony a cluster's climb.

# --- Starting points
START_BINARIES = 16  # In one round. Further rounds follow only while the best peak rises.
START_LOG_MASS_CHANGES = (-0.15, 0.65)  # Order m passes for the dominant one of 2/m the mass.
LOG_MASS_PER_SPIN = 0.3  # This change in ln M keeps the ringdown's frequency, for a unit of spin.
# These skies cover one of the eight parts of the sky that LISA sees nearly alike.
COARSE_SKIES = np.array([*product((0.03, 0.25, 0.6, 1.1), np.arange(4) * np.pi / 8)])
# Peaks are narrow near LISA's plane, and narrowest in it.
FINE_SKIES = np.array([*product((0.02, 0.1, 0.4), np.arange(16) * np.pi / 32)])
PLANE_SKIES = np.array([*product((-0.02, 0.02), np.arange(64) * np.pi / 32)])
PLANE_CLIMBS, PLANE_STEPS, PLANE_KEPT = 24, 6, 6  # Short climbs rank them before the full ones.
# The spins' difference turns the harmonics against each other, and its peaks are a quarter apart.
SPIN_CONTRASTS = np.linspace(-0.9, 0.9, 9)
MAX_START_RATIO = 0.2499  # Masses 4% apart. At equal ones, climbs stick on the odd harmonics' cusp.
SEARCH_ROUNDS = 3  # Each step of the search is repeated at most so often while it gains.
FREE_AMPLITUDE_GAIN, RESTARTS = 30.0, 3  # Free amplitudes gain about 10 from noise alone.

# --- The ladder of durations
FIRST_DURATION_MASSES, DURATION_FACTOR = 100.0, 3.0  # Each rung about doubles the cycles.
FADE_DURATIONS = (1.5, 0.7)  # A rung's template fades in between these, since an edge would ring.
MAX_LOST_SHARE = 0.5  # A rung that loses more of the SNR² is too faint to guide a climb.
MIN_LOST_SNR2 = 3.0  # A rung that loses less is no different from the whole signal.
FOLLOWED_PEAKS, FIRST_RUNG_STEPS, RUNG_STEPS = 3, 7, 2  # Later rungs start close to their peak.
IN_PHASE_GAIN = 60.0  # A fit that gains this from the cycles before a rung has not slipped there.
# How far chirp masses are tried, how many are passed on, and how far apart two must be to be
# different peaks.
SLIP_SIGMAS, SLIP_PEAKS, SLIP_APART_SIGMAS = 8, 6, 2.0

# --- Evolutionary moves
MUTANTS, MUTANT_PARENTS, MUTANT_SKIES = 24, 4, 12  # A sky costs one evaluation, a mutant a climb.
GENERATIONS, PARENTS, CHILDREN, MATES = 3, 16, 16, 2  # Only the best children are climbed.
SAME_CONTRAST = 0.05  # The peaks along the spins' difference are at least thrice as far apart.
