"""The instrument: LISA's orbits, its TDI response, its noise, and the gaps in its data.

In this stage and all later ones, frequencies are in Hz, times in seconds, and angles and phases in
radians. Channels are in fractional frequency, and noise spectra are one-sided, in 1/Hz. Fourier
transforms have NumPy's sign. An argument `frequencies` has shape (n,), and so have the phases and
times that go with it.
"""
