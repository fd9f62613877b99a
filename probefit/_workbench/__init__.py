"""The workbench: a local server, the processes that work for it, and its pages."""
