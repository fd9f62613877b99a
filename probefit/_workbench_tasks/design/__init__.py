"""The workbench's tasks that create and edit a case file."""
