"""What all public functions share."""
