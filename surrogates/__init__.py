"""Fast models fitted to simulated responses ("tables"), with their storage and export.

This package is private. Programs should use `probefit`.
"""
