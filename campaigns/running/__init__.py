"""The steps of a campaign: its sample points, its workers, its results folder and its tables."""
