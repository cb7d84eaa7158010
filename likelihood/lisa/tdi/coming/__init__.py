"""Mergers that are still to come, of which the data holds only the inspiral.

`scan` finds them, `refit` brings a fit to its best, and `forecast` says what is known. The last two
work on the `ridge` of binaries that follow one track through the data.
"""
