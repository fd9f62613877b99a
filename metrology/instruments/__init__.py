"""Network analysers: the links to them, a driver for each family, and a simulated analyser."""
