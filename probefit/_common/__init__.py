"""What the public functions, the command line and the workbench share in reporting to the user."""
