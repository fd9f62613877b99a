"""Finite-element solvers for probes, coaxial lines and waveguides, and their model reduction.

Each solver (`probe`, `rods`, `waveguide`) states its equation in its `weak_form` module, and offers
a `System` as defined in `fem.system`. The modules at this level choose the polynomial order and
build reduced models from any such system. This package is private; use `probefit`.
"""
