"""Whether a calibration holds: its checks, its spare standards, and the faults they point to."""
