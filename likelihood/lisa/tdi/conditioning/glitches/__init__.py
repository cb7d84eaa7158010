"""Glitches: they are found, told from mergers, and subtracted or gated before the search begins.

`finder` goes through the data. After `whitening` it takes wavelet `triggers`, and cuts a `segment`
for each. `classification`, or `near_merger`, compares the `glitch_fits` with the `merger_fits` and
tests the `null_streams`. `glitch_model` holds the outcome.

Times are in seconds on the data's clock, and frequencies in Hz. A *power* is a squared SNR, summed
over A and E. *Spectra* have shape (2, frequencies), for A and E, and a *direction* is a unit vector
of shape (2,) in the plane of those two. A *kick* is a brief acceleration of one test mass, and a
*pulse* is any transient that has one shape in both channels.
"""
