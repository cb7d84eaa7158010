"""Reporting: a source's parameters, errors, flag and warnings, and the choice of waveform.

Points are as in `finding`. Results have redshifted solar masses, seconds, radians and Mpc.
"""
