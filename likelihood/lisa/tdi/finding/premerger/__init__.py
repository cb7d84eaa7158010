"""Pre-merger sources: those that merge after the data's end, so that it holds only the inspiral.

`scan` finds them, `starts` offers better fits, and `posterior` is what the colony samples. The last
two work on the `ridge` of binaries that follow one time-frequency track through the data.

A *shape* is a mass ratio (at least 1) and both spins, and a *sky* an ecliptic latitude and
longitude in radians. *Rows*, shape (n, 5), each hold a shape and then a sky.
"""
