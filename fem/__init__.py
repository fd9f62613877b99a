"""Field solvers and the model reduction they share. Private; use `probefit`."""
