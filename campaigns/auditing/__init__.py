"""Audits, which measure a fitted model's error, and find where in the domain that error peaks.

audit.py compares a model with full FEM solves, source_table.py with the table it was fitted to,
and cross_validation.py with the rows of its own dataset. Each returns an `Audit` (result.py).
"""
