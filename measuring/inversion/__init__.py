"""Invert a model row by row: find the unknown for which it gives each measured response."""
