"""Calibrate an open-ended probe from measured standards, and verify that calibration."""
