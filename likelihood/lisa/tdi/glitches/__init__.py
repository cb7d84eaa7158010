"""Glitches: found, told from mergers, and subtracted or gated before the search begins.

`finder` goes through the data. It takes `triggers` after `whitening`, and cuts a `scene` for each.
`verdict`, or `beside` if a merger is near, weighs the `fitting` of a glitch against its `rivals`
and looks at the `patterns` in the channels. `record` holds the outcome.
"""
