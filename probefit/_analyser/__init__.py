"""The public functions that take sweeps from a network analyser."""
