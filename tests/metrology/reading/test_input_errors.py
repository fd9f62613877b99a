"""Bad input on which Python or NumPy raises a plain ValueError must still give an InputError."""

import io
from types import SimpleNamespace

import numpy as np
import pytest

from metrology.base.errors import InputError
from metrology.files.output import write_atomically
from metrology.files.text import read_text
from metrology.files.versioned_json import read_versioned_json
from metrology.instruments.acquisition import build_request
from metrology.materials.liquids import named_material
from metrology.materials.relaxation_fit import fit_relaxation
from metrology.methods.closed_forms import antenna_permittivity
from metrology.reading.sweep_files import read_sweep

F = np.linspace(1e9, 2e9, 9)
ONES = np.ones(9, complex)
EMPTY_CITIFILE = (
    "CITIFILE A.01.00\nVAR FREQ MAG 0\nDATA S11 RI\nVAR_LIST_BEGIN\nVAR_LIST_END\nBEGIN\nEND\n"
)


def closed_file():
    with io.BytesIO() as file:
        return file


def network(z0):
    return SimpleNamespace(f=F, s=np.full((9, 1, 1), 0.5j), z0=z0)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: read_text(closed_file()), "cannot be read"),
        (lambda: read_text(io.TextIOWrapper(io.BytesIO(b"\xff"), "utf-8")), "cannot be read"),
        (lambda: read_text("a\0.csv"), "null byte"),
        (lambda: write_atomically("a\0.csv", "text"), "null byte"),
        (
            lambda: read_versioned_json(io.StringIO(f'{{"a": {"9" * 5000}}}'), "table", 1, dict),
            "not a",
        ),
        (lambda: read_sweep(io.StringIO(EMPTY_CITIFILE)), "no frequencies"),
        (
            lambda: read_sweep(io.StringIO(EMPTY_CITIFILE.replace("G 0", "G " + "9" * 5000))),
            "line 2",
        ),
        (lambda: read_sweep(network(z0=[50, 50, 50])), "z0"),
        (lambda: named_material("saline: 1.2.3 M", 25), "unknown material"),
        (lambda: build_request(None, None, [1, [2]]), "ports"),
        (lambda: fit_relaxation(F, 0 * ONES, ONES.real, "debye", False, None), "permittivity"),
        (lambda: antenna_permittivity(F, ONES, -ONES, np.ones((3, 9)), np.ones((3, 9))), "alike"),
    ],
)
def test_bad_input_raises_an_input_error(call, words):
    with pytest.raises(InputError, match=words):
        call()
