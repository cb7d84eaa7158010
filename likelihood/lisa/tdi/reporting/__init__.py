"""Reporting: a source's parameters, errors, forecast, flag and warnings.

Points are as in `finding`. Results have redshifted solar masses, seconds, radians and Mpc.
"""
