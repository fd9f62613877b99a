"""The fifth step of a measurement: the status of each row.

A *flag* marks the rows at which one particular thing is wrong. A row's *status* is the most
important of its flags, or `ok` if it has none. measuring/findings.py lists them all.
"""
