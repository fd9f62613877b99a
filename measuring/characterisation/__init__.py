"""Fit a real probe's dimensions to its measured standards, for `probefit characterise`."""
