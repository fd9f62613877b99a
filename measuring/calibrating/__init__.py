"""From measured standards to the response at the aperture."""
