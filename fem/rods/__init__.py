"""Rods and tubes of full height in a rectangular guide: E_y on the (x, z) plane."""
