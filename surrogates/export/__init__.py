"""The export of a fitted table as a list of coefficients, or as a Python, C or MATLAB function.

layout.py and forms.py reduce a table to matrices of real numbers. source_code.py writes those into
the templates in templates/, which hold the code that evaluates them.
"""
