"""Blocks that do not fill their guide."""

import numpy as np
import pytest
from support import guide_case, noise, relative_error

import probefit
from metrology.methods.guides import move_reference_planes, phase_constant


def eps_of(columns):
    return columns["eps_real"] - 1j * columns["eps_loss"]


@pytest.mark.slow
def test_a_resonant_cube_needs_no_range(cli, fault):
    fault("lines", "guide-e38-cube")
    columns = cli("invert", "e38-inv.toml", "e38-n.s2p").columns
    assert (columns["status"] == "ok").all()
    assert relative_error(eps_of(columns), 38 - 0.02j).max() < 2e-3


@pytest.mark.slow
def test_wrong_offsets_widen_the_uncertainty_and_can_be_fitted(cli, fault):
    fault("lines", "guide-offset-misfit")
    given = "invert", "al-inv.toml", "al-n.s2p", "--offsets=0.1mm,0.1mm"
    finished, fitted = cli(*given), cli(*given, "--fit-position").columns
    columns, ok = finished.columns, finished.columns["status"] == "ok"
    assert ok.mean() > 0.9
    assert (abs(columns["eps_real"] - 9.8) < 3 * columns["u_eps_real"])[ok].all()
    assert "--fit-position" in finished.err
    assert relative_error(eps_of(fitted), 9.8 - 0.002j).max() < 2e-3
    assert (abs(fitted["eps_real"] - 9.8) < 4 * fitted["u_eps_real"]).all()


def test_a_dispersive_post_far_from_its_stated_place():
    f, post = np.linspace(8.2e9, 12.4e9, 31), {"size": (2, 10.16, 2), "x": 5}
    s = probefit.solve(guide_case(f, "water", **post)).s
    s = move_reference_planes(s, phase_constant(f, 299_792_458 / 0.04572), (0.012, 0.0283))
    sweep = probefit.Sweep(f, s + noise(np.random.default_rng(0), s.shape, 3e-4))
    case = guide_case(f, "unknown", **post)
    found = probefit.invert(case, sweep, offsets=(0.02, 0.02), fit_position=True)
    assert found.ok.all() and relative_error(found.eps, probefit.material("water", f)).max() < 0.01


def test_beyond_the_search_the_advice_is_true():
    f, post = np.linspace(8.2e9, 12.4e9, 21), {"size": (3, 10.16, 3), "x": 7}
    sweep, case = probefit.solve(guide_case(f, "130-1j", **post)), guide_case(f, "unknown", **post)
    with pytest.warns(UserWarning) as caught:
        assert not probefit.invert(case, sweep).ok.any()
    assert "eps_real = [90, 180]" in str(caught[0].message)
    search = {"material": {"eps_real": [90, 180], "loss_tangent": [0, 0.5]}}
    assert probefit.invert(case | {"search": search}, sweep).eps == pytest.approx(130 - 1j, 2e-3)


def test_symmetry_changes_nothing():
    f, size = np.array([9e9, 12e9]), (8, 6, 5)
    centred, beside = (probefit.solve(guide_case(f, "9-0.1j", size, x)).s for x in (7.43, 7.4301))
    assert abs(centred - beside).max() < 2e-4
