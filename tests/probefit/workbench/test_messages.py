"""A message names the page's fields, and is shown at the field that it concerns."""

import pytest

from metrology.base.errors import InputError
from probefit._workbench_tasks.messages import (
    Field,
    FieldError,
    describe_failure,
    spell_options_as_fields,
)

FIELDS = [
    Field("length", "length", "Sample’s length"),
    Field("gap", "gap", "Air above it"),
    Field("gaps", "gaps", "Gaps"),
    Field("dispersion", "model", "Dispersion"),
]


@pytest.mark.parametrize(
    "message, worded",
    [
        ("give `gaps` or `gap`", "give “Gaps” or “Air above it”"),
        ("Missing option '--length'.", "Missing option “Sample’s length”."),
        ("add --fit-position.", "add the command’s option --fit-position."),
        ("a--length and --length.s1p are files", "a--length and --length.s1p are files"),
    ],
)
def test_options_are_named_as_fields(message, worded):
    assert spell_options_as_fields(message, FIELDS) == worded


@pytest.mark.parametrize(
    "error, field",
    [
        (InputError("--gaps: too wide for --length"), "gaps"),
        (InputError("a liquid needs another `model`"), "dispersion"),
        (InputError("give --gap or --gaps"), None),
        (FieldError("length", "give --gap too"), "length"),
        (OSError(2, "No such file", "--length"), None),
    ],
)
def test_an_error_goes_to_its_field(error, field):
    assert describe_failure(error, FIELDS).get("field") == field
