"""The names under which a search's work is tallied. A policy's own name is one too."""

FOUNDING = "founding"
SCOUTS = "scouts"
COMPETITION = "competition"
ELITISM = "elitism"
HEAT = "heat"
LOCAL_PRIOR = "local-prior"
X_MEANS = "x-means"
ALTRUISM = "altruism"
PRIOR_SHARING = "prior-sharing"
JUMPS = "jumps"
LADDER = "ladder"
REFITS = "refits"
TEMPERING = "tempering"
CLIMBS = "climbs"

OF_ANNEALING = (COMPETITION, ELITISM, HEAT, LOCAL_PRIOR, X_MEANS)
