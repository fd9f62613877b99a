"""A table as coefficients, or as a function in another language."""
