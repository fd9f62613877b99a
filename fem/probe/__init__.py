"""Axisymmetric full-wave solver for coaxial probes."""
