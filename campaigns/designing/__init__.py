"""What a probe senses, and the dimensions at which it measures best."""
