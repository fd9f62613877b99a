"""Three-dimensional vector solver for blocks in a rectangular waveguide."""
