"""Formulas and numerical methods of permittivity measurement, as functions of plain arrays."""
