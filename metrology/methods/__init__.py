"""Formulas and numerical methods on plain arrays."""
