"""The worker processes of the workbench, and the tasks that they run for its pages.

The workbench is probefit's interface in a web browser. A task is a function that does one piece of
work for a page, and returns a dictionary that is sent back as JSON.
"""
