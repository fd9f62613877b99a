"""Read a case file into a fixture, and make forward models of that fixture.

A case describes a measurement fixture and its materials. A forward model computes its reflection or
S-parameters from the frequency, the permittivities and the dimensions.
"""
