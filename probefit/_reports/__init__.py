"""Plots, dimensioned drawings and self-contained HTML reports."""
