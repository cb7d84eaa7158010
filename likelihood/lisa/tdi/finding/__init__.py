"""Finding: from random points to a merger, and from any fit of a merger to its highest peaks.

The `survey` moves each point by a `time_scan` and by `phase_tracking`. `mode_search` then climbs
to the merger's other peaks. `premerger` does both for mergers after the data's end.

A *point* has shape (7,), with the axes of `Coordinates`, and `points` has shape (n, 7). Lists of
peaks are sorted with the highest first. A *loose* fit gives each harmonic free amplitudes.
"""
