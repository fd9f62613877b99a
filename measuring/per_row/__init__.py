"""The unknown at every frequency, each row by itself."""
