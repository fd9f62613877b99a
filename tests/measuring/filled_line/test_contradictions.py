"""A reversed sign is named, and no row is ok that S11 contradicts."""

import numpy as np
import pytest
from support import filled_line, noise, relative_error

import probefit

X_BAND = np.linspace(8.2e9, 12.4e9, 101)
NEGATED = np.array([1, -1, -1, 1])


def noisy(f, s):
    return probefit.Sweep(f, s + noise(np.random.default_rng(0), s.shape, 1e-3))


@pytest.mark.parametrize("more", [[], ["--branch=3"], ["--branch=4"]])
def test_a_mode_upside_down(cli, fault, more):
    fault("measuring", "nrw-s21-sign")
    finished = cli("nrw", "slab.s2p", "--guide=WR-12", "--length=14mm", "--method=invariant", *more)
    assert set(finished.columns["status"]) == {"reversed sign"}


@pytest.mark.parametrize("forward_only", [False, True])
@pytest.mark.parametrize(("method", "mu"), [("nrw", 1.8 - 0.1j), ("nonmagnetic", 1)])
def test_a_thin_sample_in_a_coaxial_line(method, mu, forward_only):
    f = np.linspace(0.1e9, 8e9, 101)
    sweep = noisy(f, NEGATED * filled_line(f, 6 - 0.3j, 3e-3, mu, np.inf))
    with pytest.warns(UserWarning) as caught:
        found = probefit.nrw(sweep, "coax", 3e-3, method=method, forward_only=forward_only)
    assert any("the sign of S21 is reversed" in str(each.message) for each in caught)
    assert not found.ok.any()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("method", ["nonmagnetic", "invariant"])
@pytest.mark.parametrize(("length", "right"), [(30e-3, 1), (300e-3, 11)])
def test_only_the_right_branch_is_ok(method, length, right):
    sweep = noisy(X_BAND, filled_line(X_BAND, 2.5 - 0.002j, length))
    for branch in right - 1, right, right + 1:
        found = probefit.nrw(sweep, "WR-90", length, method=method, branch=branch)
        assert (found.ok == (branch == right)).all()
        assert (relative_error(found.eps, 2.5)[found.ok] < 0.01).all()


@pytest.mark.filterwarnings("ignore")
def test_a_magnetic_sample_taken_as_nonmagnetic():
    sweep = noisy(X_BAND, filled_line(X_BAND, 7 - 0.4j, 3e-3, 2 - 0.6j))
    found = probefit.nrw(sweep, "WR-90", 3e-3, method="nonmagnetic")
    assert set(found.status) == {"poor fit"}
