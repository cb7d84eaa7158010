"""Experiments that compare migration policies and settings over problems and paired seeds."""
