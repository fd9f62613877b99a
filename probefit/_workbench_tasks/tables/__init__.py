"""The workbench's tasks that make, inspect and export tables."""
