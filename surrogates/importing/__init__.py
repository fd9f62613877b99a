"""Rebuild a table's model from a list of its coefficients. This undoes export/coefficients.py."""
