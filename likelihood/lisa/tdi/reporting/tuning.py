"""The tuned numbers of the reported errors, and of the flags and warnings.

SNR2 is a squared SNR, a GAIN a difference in log-likelihood, and MASSES a time in total masses.
"""

# --- Errors from a population
COVERING_SIGMAS = 3.3  # So many σ reach all of a mode's particles, even those of its far tails.
MINOR_SHARE = 0.1  # Of the draws. Fewer show too little of a mode's distances.
FISHER_DRAWS = 1000  # They stand in for a population.

# --- Flags and warnings
MIN_EXACT_SHARE = 0.75  # Of the fast log-likelihood. Below a half, a subtraction adds power.
# An error of the fast path is reported above both. The share of the log-likelihood is ten times its
# usual error.
FAST_ERROR_GAIN, FAST_ERROR_SHARE = 25.0, 5e-4
WALL_SHARE = 0.2  # Of the way from the median to a 5% point. A wall within 1σ is nearer to that.
LOUD_MASSES = (-2000, 100)  # The times around a merger that hold most of its SNR.

# With a lead of more times the data's span, a track crosses only a few of the Galaxy's lines. A fit
# between them can be a side peak, which its ridge does not show.
SURE_LEAD_SPANS = 3.0
