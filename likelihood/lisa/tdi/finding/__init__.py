"""Finding: what the colony is told of a merger's physics, so that it reaches the highest peaks.

The `survey` moves each point by a `time_scan` and by `phase_tracking`. Clusters then climb the
`rungs` from `start_points`. `premerger` has the same for mergers after the data's end.

A *point* has shape (7,), with the axes of `Coordinates`, and `points` has shape (n, 7). A *loose*
fit gives each harmonic free amplitudes.
"""
