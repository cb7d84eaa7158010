"""Mergers in time-delay interferometry (TDI) data: the models `tdi` and `tdi-phenomd`.

`model` turns a search file into the `problem`. Beneath them:

- files: `settings`, `limits`, `datafile`, `spectrumfile`, `catalogue`, `simulation`
- the signal: `waveform`, `harmonics`, `response`, `signals`, `coordinates`, `bands`, `pieces`
- the data: `preparation`, `window`, `windowed`, `generation`, `glitches`, `weighted`, `cache`
- the noise: `noise`, `drift` and `notches`, measured by `estimate`, `smoothing` and `lines`
- the likelihood: `exact`, and the fast path in `nodes`, `overlaps`, `template`, `fast` and `gaps`
- distance and orientation: `orientation`, `sphere`, `marginal`
- finding: `survey`, `timescan`, `tracking`, `climb`, and the waveform's `choice`
- a merger's other peaks: `alternatives`, `stages`, `offspring`, `summits`
- reporting: `description`, `curvature`, `consistency`, `misfit`, `traces`
"""
