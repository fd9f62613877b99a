"""The two-dimensional solver for rods and tubes of full height in a rectangular waveguide.

The unknown is E_y on the (x, z) plane. Start with `weak_form`, which states the equation. `mesh`
builds cells that follow the circles, `assembly` integrates over them, and `system` solves.
"""
