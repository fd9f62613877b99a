"""Regression and coefficient tables. Private; use `probefit`."""
