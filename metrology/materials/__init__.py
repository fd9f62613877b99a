"""Relaxation models, reference materials, and fits to spectra."""
