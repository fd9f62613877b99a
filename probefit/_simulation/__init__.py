"""The public functions that solve, draw and design a fixture."""
