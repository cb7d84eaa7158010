"""Mergers in time-delay interferometry (TDI) data: the models `tdi` and `tdi-phenomd`.

Each stage imports only from those below it:

- `following`: data that keeps arriving, and its alerts
- `model` and `problem`: the search file's table, and the likelihood that the colony searches
- `reporting`: a source's parameters, errors, flag and warnings
- `finding`: from random points to a merger's peaks
- `vetting`: whether a fit is a merger, and whether the waveform fits it in full
- `products`: the inner products of a template with the data
- `conditioning`: gaps, glitches, lines and the noise spectrum
- `files`: reading, combining and simulating data
- `waveforms`: the signal and its coordinates
- `instrument`: LISA's orbits, response and noise
"""
