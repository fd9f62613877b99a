"""The uncertainty of every row."""
