"""Priors for a user's function: distributions by name, or a transform of the unit cube.

A prior maps search coordinates to the user's parameters, so that even draws follow it, and gives
its density in those coordinates for the posterior. The likelihood's values are left alone, so modes
stay its peaks.
"""
