"""Measurement science that needs no solver: reading files, driving analysers, reference materials
and closed-form methods. The package is private; programs should import `probefit`.
"""
