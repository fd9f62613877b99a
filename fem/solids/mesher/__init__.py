"""The code that calls NGSolve. It runs only in the process that `fem.solids.isolation` starts.

Its lengths are in millimetres, since the geometry kernel's tolerances are absolute. It takes and
returns SI units.
"""

MM = 1e-3  # in metres
