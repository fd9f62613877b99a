"""The formats of sweep files. The first that recognises a file reads it."""

from metrology.reading.formats import analyser_table, anritsu, citifile, fieldfox, touchstone
from metrology.reading.formats.protocol import SweepFile, SweepFormat

FORMATS = (
    SweepFormat(citifile.recognises, citifile.parse, citifile.lines_per_point),
    SweepFormat(touchstone.recognises, touchstone.parse, touchstone.lines_per_point),
    SweepFormat(anritsu.recognises, anritsu.parse),
    SweepFormat(fieldfox.recognises, fieldfox.parse),
    SweepFormat(lambda file: True, analyser_table.parse),
)


def format_of(file: SweepFile) -> SweepFormat:
    return next(format for format in FORMATS if format.recognises(file))
