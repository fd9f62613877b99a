"""Readers that turn files from analysers, simulators and spreadsheets into sweeps and columns.

sweep_files.py reads S-parameter sweeps, and columns.py reads other tables, such as spectra.
"""
