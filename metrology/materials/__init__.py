"""Relaxation models, the built-in reference materials, and fits of models to measured spectra."""
