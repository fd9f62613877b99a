"""The general 3D solver: Nédélec elements of any order on curved meshes, for any shape.

NGSolve meshes the geometry and integrates each element's matrices, in a process of its own (see
`isolation`). Only the modules of `mesher` import it. The rest of the package needs NumPy alone,
and presents those matrices as a `fem.system.System`.
"""
