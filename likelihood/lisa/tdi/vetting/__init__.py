"""Vetting: what a waveform or a removed glitch has left, and whether a fit is only that.

In this stage and the later ones, a *value* or a `threshold` is a log-likelihood relative to noise
alone, which is half a *power* or SNR². A time of merger is the one at LISA. A `path` is the fast
path of one waveform, on the data less any sources that have been subtracted.
"""
