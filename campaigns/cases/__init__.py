"""From a case file to a problem, and on to a forward model."""
