"""The worker processes of the workbench, and the tasks that they run for its pages."""
