"""The unknown at every frequency."""
