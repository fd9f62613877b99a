"""The three-dimensional vector solver for rectangular blocks in a rectangular waveguide.

Start with `weak_form`, which states the equation. `axis_basis` and `space` build its edge elements
on the tensor grid from `grid`. `system` serves one shape and `stretched_system` a range of shapes,
and both solve by `iteration`.
"""
