"""The fourth step of a measurement: the uncertainty of the result at each frequency."""
