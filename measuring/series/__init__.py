"""The results of samples, singly or in batches: their repeats, their files and their fits."""
