"""A campaign's design, workers, chunks and folder."""
