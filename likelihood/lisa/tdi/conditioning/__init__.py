"""Conditioning: from a recording to the overwhitened data that the likelihood reads.

`preparation` takes the steps in turn. It recognises the TDI generation, removes glitches, windows
the gaps, notches spectral lines, estimates the noise and its drift, and overwhitens the data.
Series and spectra have channels A and E on their first axis.
"""
