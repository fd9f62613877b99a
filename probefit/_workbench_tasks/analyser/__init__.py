"""The workbench's tasks of a session at a network analyser."""
