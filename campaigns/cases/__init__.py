"""From a case file to a fixture, and on to a forward model."""
