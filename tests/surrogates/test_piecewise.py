"""Piecewise tables against formulas."""

import json
from dataclasses import dataclass

import numpy as np
import pytest

from surrogates.axes import PermittivityAxis, RealAxis
from surrogates.dataset import Dataset
from surrogates.domain import Domain
from surrogates.kinds.piecewise import KIND
from surrogates.kinds.protocol import FitOptions
from surrogates.model import REFLECTION, SCATTERING
from surrogates.partition import Partition, partition_from_json

BAND = RealAxis("f", "Hz", 1e9, 1e10)
SHEET = Domain((BAND, PermittivityAxis("eps", (2.0, 10.0), (0.0, 0.1))))


@dataclass(frozen=True)
class QuickSolver:
    formula: object
    size: int = 10

    def __call__(self, points):
        return self.formula(points)


def shorted_line(points, length=0.01):
    index = np.sqrt(points.get("eps", 4 - 0.01j))
    y = index / np.tanh(2j * np.pi * points["f"] / 3e8 * index * length)
    return (1 - y) / (1 + y)


def slab(points):
    index = np.sqrt(points["eps"])
    face, delay = (1 - index) / (1 + index), np.exp(-2j * np.pi * points["f"] / 3e8 * index * 0.005)
    s11, s21 = np.array([face * (1 - delay**2), delay * (1 - face**2)]) / (1 - (face * delay) ** 2)
    return np.stack([s11, s21, s21, s11], axis=-1)


def fitted(formula, domain, tolerance=1e-3, rows=None):
    points = domain.from_unit(domain.unit_sample(rows or 20, seed=1))
    response = formula(points)
    data = Dataset(domain, REFLECTION if response.ndim == 1 else SCATTERING, points, response)
    return KIND.fit(FitOptions(tolerance), data, None if rows else QuickSolver(formula))


def largest_error(model, formula, domain):
    u = np.random.default_rng(7).uniform(-0.2, 1.2, (50_000, domain.dimensions)).clip(0, 1)
    points = domain.from_unit(u)
    return abs(model(points) - formula(points)).max()


@pytest.mark.parametrize("tolerance", [1e-2, 1e-3, 1e-5])
def test_a_resonant_sheet_meets_the_tolerance(tolerance):
    assert largest_error(fitted(shorted_line, SHEET, tolerance), shorted_line, SHEET) < tolerance


@pytest.mark.slow
def test_many_resonances_are_split_among_pieces_which_survive_storage():
    def long_line(points):
        return shorted_line(points, 0.5)

    band = Domain((BAND,))
    model = fitted(long_line, band)
    assert isinstance(model, Partition)
    assert largest_error(model, long_line, band) < 1e-3
    stored = json.loads(json.dumps(model.to_json()))
    assert largest_error(partition_from_json(stored, KIND.from_json), model, band) < 1e-12
    assert fitted(long_line, band).to_json() == stored


def test_equal_outputs_share_a_numerator():
    model = fitted(slab, SHEET)
    assert model.numerators == (1, 2, 2, 1)
    assert largest_error(model, slab, SHEET) < 1e-3


def test_a_domain_of_one_point():
    point = Domain((RealAxis("f", "Hz", 2e9, 2e9),))
    assert largest_error(fitted(shorted_line, point), shorted_line, point) < 1e-3


@pytest.mark.parametrize("noise", [0, 1e-4])
def test_rows_alone_leave_no_pole_between_them(noise):
    def noisy(points):
        return shorted_line(points) + noise * np.random.default_rng(2).normal(size=len(points["f"]))

    assert largest_error(fitted(noisy, SHEET, rows=1500), shorted_line, SHEET) < 1e-3


def test_too_few_rows_are_refused():
    with pytest.raises(ValueError, match="at least 18 rows"):
        fitted(shorted_line, SHEET, rows=10)
