"""What every package shares: physical constants, parameter points, errors, notices and progress."""
