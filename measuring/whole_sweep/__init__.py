"""Fit all of a case's unknown materials and lengths at once, to one or more whole sweeps."""
