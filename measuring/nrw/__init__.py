"""Solve a filled line by the Nicolson-Ross-Weir (NRW) method, and check the result."""
