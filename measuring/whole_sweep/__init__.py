"""Every unknown of a case at once, from whole sweeps."""
