"""From an instrument file to a permittivity. Private; use `probefit`."""
