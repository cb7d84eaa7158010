"""The tuned numbers of a followed run, each with its reason."""

from likelihood.lisa.constants import DAY_SECONDS

# Noticing files
QUIET_SECONDS, PATIENCE_SECONDS = 0.3, 30.0
"""A file is read once it has rested for the first, or after the second if it never rests."""
CONFIRMING_FILES = 2
"""The data after a long gap waits for this many files, since one may have a wrong time stamp."""

# Weighting data that grows
LEARNING_SECONDS = 30 * DAY_SECONDS
"""Until this much data has come, each delivery improves the spectrum, which is estimated anew."""
REESTIMATE_SECONDS = (60 * DAY_SECONDS, 180 * DAY_SECONDS)
"""A month shows only the lines that LISA then faces. One that is missed can mislead a sky."""
LEVEL_SECONDS, EPOCH_SECONDS = 12 * DAY_SECONDS, 2 * DAY_SECONDS
"""The first is long enough to measure the noise's level, and the second resolves its drift."""
WEIGHT_RINGING_SECONDS = 3.5e5
"""The weight rings for this long, so new data changes the weighted series no further back."""
GLITCH_CONTEXT_SECONDS, KICK_SECONDS = 2.5e5, 3e5
"""The first shows the glitch finder the noise. A kick has died away after the second."""

# Searching a delivery
UNSETTLED_SECONDS = 6 * 3600.0
"""What lies this near the end of the data is judged again with the next delivery."""
OVERLAP_SECONDS = 3 * DAY_SECONDS
"""An inspiral has nearly all its SNR within this of its merger, where it can bias another."""

HORIZON_SECONDS = 120 * DAY_SECONDS
"""Surveys look this far ahead, or heavier binaries would fit a loud inspiral piece by piece."""
NEAR_SECONDS, FAR_LOOK_SECONDS = 30 * DAY_SECONDS, 4.6 * DAY_SECONDS
"""Further ahead than the first, an SNR grows so slowly that one look in the second is enough."""
RESTING_SECONDS = 40 * DAY_SECONDS
"""A known merger further ahead is refined only with those looks. A faint one's time is days off."""
FURTHEST_SPANS = 10.0
"""A merger further ahead than this many spans of the data has hardly chirped yet, so it waits."""
SURVEY_DRAWS_FACTOR = 2
"""A delivery is surveyed only once, so that survey has this many times the usual draws."""
EARLY_SECONDS, LATE_SECONDS = 4e4, 2 * DAY_SECONDS
"""A merger is sought this much before and after its forecast. Other mergers may lie beyond."""
OUTDATED_RATIO = 1.2
"""A fit whose log-likelihood can be raised by this factor was one to less data."""
