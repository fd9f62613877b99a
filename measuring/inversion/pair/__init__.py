"""Find ε and μ together, at each row of a two-port sweep."""
