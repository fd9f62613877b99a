"""Many samples: their files, their repeats, and their results at chosen frequencies."""
