"""Priors for a user's function: distributions by name, or a transform of the unit cube.

A prior maps search coordinates to the user's parameters, so that even draws follow it, and gives
its density in those coordinates for the posterior. Its density in the parameters is the **tilt**,
which the search adds to the log-likelihood, so that modes are peaks of the posterior.
"""
