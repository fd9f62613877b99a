"""Seeded random trials, which the tests run in small numbers and `make accuracy` in large."""
