"""From sweeps and a model to a permittivity with its uncertainty. Private; use `probefit`."""
