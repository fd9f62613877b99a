"""The workbench's tasks that turn files of measured sweeps into results."""
