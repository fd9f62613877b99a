"""The axisymmetric full-wave solver for coaxial probes, and for rings in a coaxial line.

Start with `weak_form`, which states the equation. `planar`, `shaped` and `line` mesh the three
kinds of geometry, `assembly` integrates the weak form, and `system` solves it. `modal` is an
independent solution for flat layers.
"""
