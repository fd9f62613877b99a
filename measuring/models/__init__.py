"""Forward models for measurements: fitted tables, classical formulas and the full-wave solver."""
