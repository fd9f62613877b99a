"""Campaigns, which turn a case file into a simulated dataset and audited, fitted tables.

This package is private; programs use `probefit`.

A case file describes a fixture (a probe, line or waveguide with its sample). A campaign solves it
at many points, each one value of the frequency and of every ranged quantity. A table is a quick
model fitted to those solves, and its audit measures its error against further solves.
"""
