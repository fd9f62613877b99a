"""Nicolson-Ross-Weir (NRW) extraction of ε and μ, for a sample that fills a line or a guide."""
