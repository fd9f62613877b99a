"""The reader of text tables, as instruments, simulators and spreadsheets write them.

source.py runs the steps: find the headings (layout.py), sort the lines below them into blocks of
data (body.py), and join those into one `TextTable` (parameter_sweeps.py).
"""
