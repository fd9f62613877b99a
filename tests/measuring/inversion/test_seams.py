"""Tables whose pieces are a smooth table plus or minus a constant, so that the truth is known."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import probefit
from surrogates.partition import Cut, Partition

SMOOTH = probefit.load_table("thin-sample")
F, EPS, THICKNESS, ERROR = np.linspace(1e9, 7e9, 13), 4.4 - 0.1j, 2e-4, 5e-4
AT = {"f": F, "eps": EPS, "thickness": THICKNESS}
CUTS = [Cut("eps", "real", 4.4), Cut("eps", "tangent", 0.1 / 4.4), Cut("thickness", "real", 2e-4)]


@dataclass(frozen=True)
class Offset:
    by: complex

    def __call__(self, points):
        return SMOOTH.model(points) + self.by


def seamed(cut, phase):
    model = Partition(cut, Offset(ERROR * phase), Offset(-ERROR * phase))
    return replace(SMOOTH, kind="piecewise", model=model, error={"max_error": ERROR})


@pytest.mark.parametrize("cut", CUTS, ids=str)
def test_a_derivative_on_a_seam_ignores_the_jump(cut):
    table = seamed(cut, 1)
    assert np.allclose(table.derivative(cut.axis, **AT), SMOOTH.derivative(cut.axis, **AT))
    assert np.ndim(table.derivative(**AT | {"f": 2e9})) == 0


@pytest.mark.parametrize("phase", [1, 1j, -1, -1j])
@pytest.mark.parametrize("cut", CUTS, ids=str)
def test_a_reading_in_a_gap_or_an_overlap_is_solved(cut, phase):
    sample = probefit.Sweep(F, SMOOTH(**AT))
    found = probefit.invert(seamed(cut, phase), sample, known={"thickness": THICKNESS})
    assert found.ok.all()
    assert (abs(found.eps - EPS) < 1.1 * ERROR / abs(SMOOTH.derivative(**AT))).all()


@pytest.mark.parametrize("phase", [1, 1j, -1, -1j])
def test_a_thickness_on_a_seam_is_solved(phase):
    sample = probefit.Sweep(F, SMOOTH(**AT))
    found = probefit.invert(seamed(CUTS[2], phase), sample, known={"eps": EPS})
    assert found.ok.all()
    assert np.allclose(found.thickness, THICKNESS, rtol=0.01, atol=0)


@pytest.mark.parametrize("phase", [1, 1j])
@pytest.mark.parametrize("cut", CUTS, ids=str)
def test_the_jump_does_not_enter_the_uncertainty(cut, phase):
    sample, table = probefit.Sweep(F, SMOOTH(**AT)), seamed(cut, phase)
    stated = {"thickness": THICKNESS, "uncertainty": {"noise": 1e-3, "thickness": 1e-6}}
    found, expected = (
        probefit.invert(each, sample, **stated).uncertainty["eps_real"]
        for each in (table, replace(table, model=SMOOTH.model))
    )
    assert np.allclose(found, expected, rtol=0.02)
