"""Campaigns, which turn a case file into a simulated dataset and audited, fitted tables.

This package is private; programs use `probefit`.
"""
