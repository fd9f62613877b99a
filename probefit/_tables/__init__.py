"""The public functions that make, audit, evaluate and export tables."""
