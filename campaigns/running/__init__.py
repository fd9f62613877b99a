"""The steps of a campaign: the points to solve, its workers, its results folder and its tables."""
