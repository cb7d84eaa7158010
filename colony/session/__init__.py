"""A run from start to finish: its directory, checkpoints, limits, progress and result.

A `Session` is one sitting of a run. It is a `Batch`, which searches one problem and then samples
it, or a `Follower`, which searches each delivery of data as it arrives. Either one only decides
what to work on next, and hands that to its `Driver`, which keeps the limits and the records.
"""
