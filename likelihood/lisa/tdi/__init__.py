"""Mergers with aligned spins in time-delay interferometry (TDI) data: the `tdi-phenomd` model.

`model` turns a search file into the `problem`. Beneath them:

- files: `settings`, `limits`, `datafile`, `spectrumfile`, `catalogue`, `simulation`
- the signal: `waveform`, `response`, `coordinates`, `bands`, `pieces`
- the data: `preparation`, `window`, `windowed`, `generation`, `glitches`, `weighted`, `cache`
- the noise: `noise`, `drift` and `notches`, measured by `estimate`, `smoothing` and `lines`
- the likelihood: `exact`, and the fast path in `nodes`, `template`, `fast` and `gaps`
- finding and reporting: `survey`, `timescan`, `tracking`, `curvature`, `consistency`, `traces`
"""
