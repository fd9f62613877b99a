"""The campaigns, the fit and the audit of the universal tables.

A universal table serves flanged probes of any size, since its variables are dimensionless groups.
"""
