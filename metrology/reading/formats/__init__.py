"""The file formats from which sweeps are read.

Each format is a module with the functions `recognises` and `parse`. They are tried in the order of
`FORMATS`, and the general table reader takes whatever no other format recognises.
"""

from metrology.reading.formats import analyser_table, anritsu, citifile, fieldfox, touchstone
from metrology.reading.formats.protocol import SweepFile, SweepFormat

FORMATS = (
    SweepFormat(citifile.recognises, citifile.parse, citifile.lines_per_point),
    SweepFormat(touchstone.recognises, touchstone.parse, touchstone.lines_per_point),
    SweepFormat(anritsu.recognises, anritsu.parse),
    SweepFormat(fieldfox.recognises, fieldfox.parse),
    SweepFormat(lambda file: True, analyser_table.parse),
)


def detect_format(file: SweepFile) -> SweepFormat:
    """Return the first format that recognises the file."""
    return next(format for format in FORMATS if format.recognises(file))
