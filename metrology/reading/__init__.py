"""Bytes to lines to columns to sweeps, points and spectra; units; writing."""
