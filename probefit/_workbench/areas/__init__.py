"""The tasks of each area of the workbench."""
