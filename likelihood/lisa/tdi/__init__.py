"""Mergers in time-delay interferometry (TDI) data: the models `tdi` and `tdi-phenomd`.

Each stage imports only from those below it:

- `following`: data that keeps arriving, and its alerts
- `model`: the search file's table
- `event`: what the colony searches, whose hypotheses are each waveform's `problem`, and a `glitch`
- `reporting`: a source's parameters, errors, flag and warnings
- `finding`: the scans, the ladder's rungs and the starts that the colony is offered
- `vetting`: what a waveform or a removed glitch has left in the data
- `products`: the inner products of a template with the data
- `conditioning`: gaps, glitches, lines and the noise spectrum
- `files`: reading, combining and simulating data
- `waveforms`: the signal and its coordinates
- `instrument`: LISA's orbits, response and noise
"""
