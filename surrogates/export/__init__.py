"""The export of a fitted table as a list of coefficients, or as a Python, C or MATLAB function.

A table is a fast model that is fitted to simulated responses. layout.py and
`surrogates.kinds.export_forms` reduce it to matrices of real numbers. source_code.py writes those
into the templates in templates/, which hold the code that evaluates them.
"""
