"""The tuned numbers of a glitch's leftovers and of the misfit's Gaussian process.

SNR2 is a squared SNR. MASSES is a time in units of the total mass M, and MASS_FREQUENCY is Mf.
"""

from likelihood.lisa.constants import DAY_SECONDS

# --- Leftovers of removed glitches
GLITCH_LEFT_SHARE = 0.1  # Of a glitch's SNR: what its removal may leave.
# What a template may gather from a gate's edges, or from a second kick that was subtracted as part
# of the first.
GATE_EDGE_SNR = 20.0
# More SNR² than noise, and the arms' length, give a fit across the direction of a glitch.
SECOND_POLARISATION_SNR2, SECOND_POLARISATION_SHARE = 9.0, 0.02
LEFTOVER_MASSES = 100  # A merger further from a glitch takes nothing from it.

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
# Of a misfit's SNR², what its cause explains: while it is still being fitted, and in the end.
CAUSE_SHARES = (0.4, 0.75)
