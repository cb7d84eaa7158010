"""The tuned numbers of the survey, and of the ways to a merger's other peaks.

SNR2 is a squared SNR. A GAIN or a DEPTH is a difference in log-likelihood, MASSES is a time in
units of the total mass, and a sky is a latitude and a longitude in LISA's frame, in radians.
"""

from itertools import product

import numpy as np

# --- What the colony is told
FAMILY_SECONDS = 600.0  # Peaks that are this close in time at LISA are one source.
RESOLUTION_GAIN = {False: 0.1, True: 0.3}  # The numerical error, without harmonics and with them.
PROMISING_SHARE = 0.25  # A scan fits one harmonic on any sky, so a climb may gain fourfold.
SCAN_COST = 8  # The evaluations that take as long as the scan of one point.
MODE_DEPTH = 12.0  # Harmonics make dozens of lesser peaks. Those further down are dropped.

# --- The survey
REGION_SECONDS = 7.5e5  # The longest that leaves a scan's transform three days for the inspiral.
LIGHT_CHIRP_MASS = 1.2e5  # In solar masses. Lighter binaries make many more cycles.
DRAWS = {"lightest": 50, "light": 100, "heavy": 40}  # A light one needs a much closer template.
SURVEYED_TAIL = 0.4  # Of the core's least mass. Lighter templates are too slow to scan.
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

# --- The hypotheses
# Prior odds against a merger of the favoured waveform: of each other waveform, and of a kick and a
# pulse. A pulse is made rare, since it fits a short merger that is seen edge-on nearly as well.
OTHER_WAVEFORM_ODDS, GLITCH_ODDS = 0.05, (0.3, 0.002)
GLITCH_DRAWS, GLITCH_DURATIONS = 4, 12  # Of each shape: in a region, and in the grid at one time.
BRIEF_LEAD_SECONDS = 2e5  # A fit to a glitch at the data's end merges within this of it.

# --- Starting points
# For each round on the ladder, and in each cluster. Without free amplitudes, basins are narrower.
START_CLUSTERS, START_BINARIES = {False: 4, True: 10}, 4
START_LOG_MASS_CHANGES = (-0.35, 0.65)  # Order m passes for the dominant one of 2/m the mass.
LOG_MASS_PER_SPIN = 0.3  # This change in ln M keeps the ringdown's frequency, for a unit of spin.
# These cover one of the eight parts of the sky that LISA sees nearly alike. Peaks are narrow near
# its plane, and narrowest in it.
SKIES = np.array(
    [
        *product((0.02, 0.1), np.arange(16) * np.pi / 32),
        *product((0.3, 0.6, 1.1), np.arange(4) * np.pi / 8),
    ]
)
# The spins' difference turns the harmonics against each other, and its peaks are a fifth apart.
SPIN_CONTRASTS = np.linspace(-0.9, 0.9, 11)
MAX_START_RATIO = 0.2499  # Masses 4% apart. At equal ones, climbs stick on the odd harmonics' cusp.

# --- The ladder
FIRST_DURATION_MASSES, DURATION_FACTOR = 100.0, 3.0  # Each rung about doubles the cycles.
MAX_LOST_SHARE = 0.5  # A rung that loses more of the SNR² is too faint to guide a climb.
MIN_LOST_SNR2 = 3.0  # A rung that loses less is no different from the whole signal.
LOOSE_SNR2 = 900.0  # Free amplitudes gain about 20 from noise, which must be little beside this.
RUNG_SNR = 25.0  # A rung only has to show the way, so it is no more accurate than this SNR needs.
RETIMING_MASSES = np.linspace(-45, 45, 61)  # As far as the waveforms' times of merger differ.
