"""A day at the bench: its folder of raw sweeps, and the judging of each as it arrives."""
