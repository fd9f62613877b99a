"""The workbench's tasks that draw and simulate the case that is being edited."""
