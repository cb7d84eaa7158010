"""The tuned numbers of glitch removal.

SNR2 is a squared SNR, summed over A and E. A RATIO is a glitch's SNR² over the best merger's.
"""

import numpy as np

# --- Going through the recording
BLOCK_SECONDS = 1.2e6  # The Galaxy's level hardly changes within a block.
BLOCK_MARGIN_SECONDS = 5e4  # Holds a trigger's flanks, and all that a removal changes.
INSPIRAL_SECONDS = 2e5  # Earlier before a merger, its inspiral is too faint to disturb a kick.
NEIGHBOUR_SHARE = 0.25  # A merger with less of a trigger's SNR² cannot be its cause.
LEFTOVER_SNR_FACTOR = 5.0  # A glitch that touches one so many times louder is its leftover.
MAX_REMOVALS_PER_SECOND = 1e-3  # Beyond this rate glitches overlap, and are the noise itself.

# --- Whitening
WELCH_SECONDS, MIN_WELCH_SEGMENTS = 2e4, 6  # Most segments then hold neither glitch nor merger.
SMOOTHING_HZ = 1.5e-4  # A filter that is smooth on this scale rings for about 1,000 s.
ROLL_OFF_SHARE = 0.7  # Of the top frequency. The filter fades from here, since an edge would ring.

# --- Triggers and their segments
WAVELET_CENTRES_HZ = 2e-4 * np.exp(0.5 * np.arange(10))
WAVELET_LOG_WIDTH = 0.6  # The σ in ln f. Neighbouring wavelets overlap, so no band is missed.
TOP_HZ = 0.028  # Just below the first zero of TDI 2.
TRIGGER_SNR2 = 38.0  # Gaussian noise reaches this in a wavelet about once a year.
REACH_CYCLES, MIN_REACH_SECONDS = 2.0, 1500.0  # A reach holds a wavelet and the filter's ringing.
SEGMENT_REACHES = 24  # The middle half, which is not tapered, holds the event and its flanks.
SEGMENT_TOP_FACTOR = 60.0  # A segment ends at this multiple of its trigger's frequency, for speed.
ISOLATION_REACHES = (3.5, 6)  # From the end of the flanks to the start of the taper.
ISOLATION_FACTOR = 100.0  # No part of an inspiral has this times the power that lies there.

# --- Glitch templates
TRIAL_KICK_SECONDS = (3.0, 30.0, 70.0, 150.0, 300.0, 600.0, 1200.0, 2500.0)
TRIAL_SHARE = 0.75  # The best of those explains at least this share of a fitted kick's SNR².
KICK_SECONDS = (0.3, 1e4)  # The bounds of the geometric mean of a kick's rise and decay times.
MAX_KICK_ASYMMETRY = 100.0  # The bound of their arithmetic mean over the geometric one, less 1.
KICK_DECAYS, KICK_RINGING_SECONDS = 25.0, 5e3  # A kick is subtracted over all that it affects.
PULSE_LOG_WIDTHS = (0.1, 0.2, 0.4, 0.8)  # In ln f: from many cycles to a single one.

# --- Merger templates
# The Mf at which a merger can be loudest, in steps of 6%.
BANK_MASS_FREQUENCIES = np.exp(np.arange(np.log(0.003), np.log(0.3), 0.06))
# Mass ratios and spins. With the mass free, these match any merger's last cycles.
BANK_SHAPES = ((1.0, 0.0), (3.0, 0.85), (6.0, -0.5))
BANK_TOP_MASS_FREQUENCY = 0.2  # The dominant harmonic's ringdown has ended at this Mf.
# The dominant harmonic has half the true mass if it has caught the fourth.
EDGE_ON_MASS_FACTORS = np.exp(np.arange(-0.6, 1.1, 0.06))
EDGE_ON_RATIOS, EDGE_ON_SPINS, EDGE_ON_PHASES = (1.5, 3, 8), (-0.6, 0.7), 12  # A coarse grid.
CORE_MASSES, CORE_MARGIN_SECONDS = 100.0, 600.0  # Around a merger: its last cycles and ringdown.

# --- Null streams and gates
NULL_SNR2, NULL_SHARE = 9.0, 0.002  # What noise, and the arms' length, put into a null stream.
T_SHARE, T_TOP_HZ = 0.05, 0.02  # Below this frequency no wave puts this share of its SNR² into T.
GATE_STEP_SECONDS, GATE_GROWTH = 60.0, 0.25  # A gate widens by the larger of these steps.
MAX_GATE_REACHES = 10.0  # What needs a longer gate is no transient.
GATE_LEFT_SHARE = 0.01  # A gate that leaves more of the pulse's SNR² has not helped.
GATE_ALONG_FACTOR = 4.0  # A leftover has this times more power along its glitch than across it.

# --- Classifying an event that is the loudest thing around
KICK_SNR2, GATE_SNR2 = 49.0, 80.0  # Noise reaches neither. Less makes no false source of SNR 10.
GAP_GATE_SNR2 = 400.0  # The least gated beside a gap, whose edge makes a pulse of any signal.
CERTAIN_KICK_SNR2 = 1000.0  # A kick's fit to a merger this loud never leaves only noise.
KICK_RATIO = 1.2  # Kicks reach 1.5 and more, and mergers seen edge-on 1.05.
FREE_KICK_RATIO = 1.35  # Several kicks, or one of any direction, have more freedom.
GAP_RATIO = 1.45  # A gap may hide the cycles that tell a merger from a kick.
PULSE_RATIO, FREE_PULSE_RATIO = 1.05, 1.15  # Against edge-on templates. Mergers reach 1.
PULSE_MARGIN_SNR2 = 10.0  # Asked on top of those two, to allow for noise.
HARMONICS_RATIO = 2.0  # No merger's harmonics make a pulse so much louder than its dominant one.
EDGE_ON_SHARE = 0.7  # Edge-on templates explain more than this of a short merger's excess power.
EXCESS_ERROR_SNR2 = 300.0  # The noise in that excess power.
MAX_TRAIN_KICKS = 4  # More kicks than this could fit the cycles of a merger.
TRAIN_REACHES = 2.0  # A kick may start this far from a trigger and still show there.
