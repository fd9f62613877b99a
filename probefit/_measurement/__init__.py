"""The public functions that turn measured sweeps into permittivity."""
