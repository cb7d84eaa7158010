"""The signal: a binary's harmonics, its coordinates in the search, and its orientation.

Harmonics of one order m share a *track*: the phase, and the time of emission, at each frequency of
the first of them. The little by which the others differ goes into their complex amplitudes.

Each of a waveform's K harmonics has two *filters*, plus and then cross. A signal is linear in 4K
real *amplitudes*, in 1/Gpc: those of all filters in phase, and then of all in quadrature, as in the
F-statistic. N (`data_products`), shape (4K,), holds their inner products with the data, and M
(`filter_products`), shape (4K, 4K), those with each other. Amplitudes a have the log-likelihood
aᵀN − aᵀMa/2, relative to noise alone.
"""
