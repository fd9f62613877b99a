"""Textbook formulas on plain arrays."""
