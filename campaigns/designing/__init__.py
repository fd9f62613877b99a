"""Aids to designing a fixture: the volume that a probe senses, and the best dimensions."""
