"""Network analysers: the links to them, their drivers, and a simulated one."""
