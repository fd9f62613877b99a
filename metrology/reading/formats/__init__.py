"""The formats of sweep files. The first that recognises a file reads it."""

from metrology.reading.formats.analyser_table import parse_analyser_table
from metrology.reading.formats.protocol import SweepFile, SweepFormat
from metrology.reading.formats.touchstone import is_touchstone, parse_touchstone

FORMATS = (
    SweepFormat(is_touchstone, parse_touchstone),
    SweepFormat(lambda file: True, parse_analyser_table),
)


def format_of(file: SweepFile) -> SweepFormat:
    return next(format for format in FORMATS if format.recognises(file))
