"""The tuned numbers of the consistency tests and of the misfit's Gaussian process.

SNR2 is a squared SNR. MASSES is a time in units of the total mass M, and MASS_FREQUENCY is Mf.
"""

import numpy as np

from likelihood.lisa.constants import DAY_SECONDS

# --- The χ² tests
CHI_SQUARED_BANDS, CHI_SQUARED_LIMIT = 8, 55.0  # Gaussian noise fails one time in a million.
STRICT_SHARE = 0.01  # Of the SNR²: what the errors of a good waveform may add to χ².
LENIENT_SHARE = 0.05  # What the best waveforms differ by in extreme binaries.
GROSS_SHARE = 0.5  # What no waveform's errors reach.
INSPIRAL_EDGES_MASSES = 2000.0 * 3.0 ** np.arange(10)  # Each stretch about doubles the cycles.
INSPIRAL_NOISE_SNR2 = 40.0  # Noise leaves less than this along each of those stretches.

# --- The comparison with bursts
BURST_BEFORE_MASSES, BURST_AFTER_MASSES = 300, 100  # A burst further off cannot mimic the merger.
PEAK_MASSES = 15  # Half the width of a merger's peak.
BURST_LOG_WIDTHS = 0.1 * 1.5 ** np.arange(8)  # In ln f: from many cycles to a single one.
KICK_RISES_MASSES = np.geomspace(0.3, 100, 14)  # Those of the kicks that could pass for a merger.
# More than noise, and the arms' length, give a fit across the direction of a glitch.
SECOND_POLARISATION_SNR2, SECOND_POLARISATION_SHARE = 30.0, 0.02

# --- Leftovers of removed glitches
GLITCH_LEFT_SHARE = 0.1  # Of a glitch's SNR: what its removal may leave.
# What a template may gather from a gate's edges, or from a second kick that was subtracted as part
# of the first.
GATE_EDGE_SNR = 20.0
HINTED_POLARISATION_SNR2 = 9.0  # More than noise commonly gives across a glitch's direction.

# --- Bursts at the end of growing data
END_BURST_MASSES_SECONDS = (10.0, 100.0)  # The bursts of these total masses cover the band.
# Of a fit's SNR², what a burst must explain at the very end, which cuts it, and this long before.
END_BURST_SHARES, END_CUT_SECONDS = (0.25, 0.75), 1e4
END_SUPPORT_SNR2 = 40.0  # Noise seldom gives this to a burst, or to the earlier inspiral.

# --- The Gaussian process
TRACK_ERRORS = {2: 1.0, 1: 0.3, 3: 1.0, 4: 0.7, 5: 0.3}  # Expected, by order, over that of m = 2.
KNOT_LOG_SPACING = 0.12  # In ln f. It lets a correction lead or lag its track by four cycles.
MERGED_MASS_FREQUENCY = 0.07  # Of the dominant harmonic, when the other tracks join its own.
RINGDOWN_MASS_FREQUENCY = 0.05  # The phase turns faster above this, so knots are twice as close.
TOP_MASS_FREQUENCY = 0.25  # The ringdown has ended here, and the expected error fades.
EDGE_CYCLES = 10.0  # A track still shows in the data this far beyond its ends.
MIN_KNOT_SHARE = 1e-8  # A knot that is expected to hold less of the error is not worth its cost.
MIN_MISFIT_SHARE = 2e-5  # Of the template's SNR²: what its own interpolation can leave.
MAX_MISFIT_SHARE, MISFIT_SIZES = 2.0, 40  # The evidence is maximised over a grid up to this share.
DECISIVE_LOG_EVIDENCE = 10.0  # Over noise alone, which hardly ever reaches it.
MAX_CORRECTIONS = 3  # A gap makes the fit fall short, so it is repeated on what is left.

# --- Which mergers a misfit disturbs
INTERFERENCE_SECONDS = 8 * DAY_SECONDS  # Mergers further apart hardly disturb each other's fit.
PREMERGER_INTERFERENCE_SECONDS = 120 * DAY_SECONDS  # An inspiral gathers its SNR over months.
NEIGHBOUR_SECONDS = 30 * DAY_SECONDS  # Only these sources bear on a correction, so it can be kept.
REMNANT_SHARE = 0.25  # The most of its log-likelihood that a remnant keeps after the correction.
OFF_TRACK_SHARE = 0.02  # The most of a misfit's SNR² that lies off the corrected tracks.
