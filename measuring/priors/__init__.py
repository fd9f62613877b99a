"""What is uncertain about a bench before any sample is measured.

An *influence* is a quantity with a stated or default uncertainty, such as the temperature. A
*prior* is a fault that an ordinary bench is assumed to have until a check rules it out.
"""
