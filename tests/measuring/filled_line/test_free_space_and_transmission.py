"""Free space as a medium, and ε from the transmission alone. All sweeps are simulated."""

import numpy as np
import pytest
from support import filled_line, noise
from trials import slab_trials, transmission_trials

import probefit

C = 299_792_458
X_BAND = np.linspace(8.2e9, 12.4e9, 101)
K_BAND = np.linspace(18e9, 40e9, 111)
WR90 = ["--guide=WR-90", "--length=5mm"]


def sheet(f, eps, length, mu=1.0, offsets=(0.0, 0.0)):
    """A sheet between two lengths of air, by the product of their ABCD matrices."""
    chain = np.eye(2)
    for e, m, d in (1, 1, offsets[0]), (eps, mu, length), (1, 1, offsets[1]):
        angle = 2 * np.pi * f / C * d * np.sqrt(e * m + 0j)
        z = np.sqrt(m / e + 0j)
        layer = [[np.cos(angle), 1j * z * np.sin(angle)], [1j * np.sin(angle) / z, np.cos(angle)]]
        chain = chain @ np.moveaxis(layer, -1, 0)
    a, b, c, d = chain.reshape(-1, 4).T
    return np.transpose([a + b - c - d, 2 + 0 * a, 2 + 0 * a, d + b - c - a] / (a + b + c + d))


def only_s21(f, s):
    return probefit.Sweep(f, s * [0, 1, 0, 0])


@pytest.mark.parametrize(
    ("method", "mu"), [("nrw", 1.6 - 0.4j), ("nonmagnetic", 1), ("invariant", 1)]
)
def test_each_method_recovers_a_sheet_in_free_space(method, mu):
    s = sheet(K_BAND, 4.3 - 0.09j, 3e-3, mu, (0.2, 0.3))
    found = probefit.nrw(
        probefit.Sweep(K_BAND, s), "free-space", 3e-3, offsets=(0.2, 0.3), method=method
    )
    assert found.eps == pytest.approx(4.3 - 0.09j, rel=1e-7)
    assert found.mu == pytest.approx(mu, rel=1e-7) and found.ok.all()
    assert not {"gap", "gaps", "width", "line_loss"} & set(found.budget)
    assert {"calibration", "length"} <= set(found.budget)


@pytest.mark.parametrize(
    "walls", [{"gap": 1e-4}, {"radii": (1e-3, 2e-3)}, {"uncertainty": {"line_loss": 1}}]
)
def test_free_space_has_no_walls(walls):
    with pytest.raises(probefit.InputError, match="no walls"):
        probefit.nrw(probefit.Sweep(K_BAND, sheet(K_BAND, 3, 1e-3)), "Free space", 1e-3, **walls)


def test_the_empty_beam_normalises_the_transmission():
    beam = np.array([1, 0.95 * np.exp(-0.05j), 0.95 * np.exp(-0.05j), 1])
    sample, empty = (probefit.Sweep(K_BAND, sheet(K_BAND, e, 1e-3) * beam) for e in (3 - 0.1j, 1))
    found = probefit.nrw(sample, "free-space", 1e-3, empty=empty)
    assert found.eps == pytest.approx(3 - 0.1j, rel=1e-6)


def test_two_uncalibrated_antennas_need_only_the_empty_sweep():
    rng = np.random.default_rng(1)
    path = 0.05 * np.exp(-2j * np.pi * K_BAND * 7.3e-9)[:, None]
    sample, empty = (
        only_s21(K_BAND, sheet(K_BAND, e, 6e-3) * path + noise(rng, (111, 4), 5e-5))
        for e in (6.5 - 0.1j, 1)
    )
    found = probefit.nrw(
        sample, "free-space", 6e-3, empty=empty, method="nonmagnetic", uncertainty={"bench": 0}
    )
    errors = (found.eps.real - 6.5) / found.uncertainty["eps_real"]
    assert found.ok.all() and 0.6 < np.sqrt(np.mean(errors**2)) < 1.3


def test_the_fault_of_a_file_with_only_s21(cli, fault):
    fault("lines", "transmission-only")
    flags = [*WR90, "--offsets=20mm,20mm", "--empty=empty.s2p"]
    done = cli("nrw", "sample.s2p", *flags, "--method=nonmagnetic")
    found = done.columns
    assert found["eps_real"] - 1j * found["eps_loss"] == pytest.approx(3.5 - 0.175j, abs=1e-4)
    assert set(found["status"]) == {"ok"} and "nothing checks it" in done.err
    assert cli("nrw", "sample.s2p", *flags).refused("only S21", "--method nonmagnetic")


@pytest.mark.parametrize("kept", [[0, 1, 0, 0], [0, 0, 1, 0], [0, 1, 1, 0]])
@pytest.mark.parametrize(("eps", "length"), [(2.05, 0.08), (40 - 0.1j, 2e-4), (20 - 8j, 6e-3)])
def test_either_transmission_gives_thick_thin_and_lossy_slabs(cli, kept, eps, length):
    s = filled_line(X_BAND, eps, length) * kept
    np.savetxt("a.s2p", np.c_[X_BAND, s.view(float)], header="Hz S RI R 50")
    found = cli("nrw", "a.s2p", "--guide=WR-90", f"--length={length}m", "--method=nonmagnetic")
    assert found.columns["eps_real"] - 1j * found.columns["eps_loss"] == pytest.approx(eps)
    assert set(found.columns["status"]) == {"ok"}


@pytest.mark.parametrize("eps", [1, 4 - 0.1j])
def test_a_sweep_in_python_may_hold_only_s12(eps):
    sweep = probefit.Sweep(X_BAND, filled_line(X_BAND, eps, 5e-3) * [0, 0, 1, 0])
    assert probefit.nrw(sweep, "WR-90", 5e-3, method="invariant").eps == pytest.approx(eps)
    with pytest.raises(probefit.InputError, match="need S11 too"):
        probefit.nrw(sweep, "WR-90", 5e-3)


@pytest.mark.filterwarnings("ignore:.*ambiguous branch")
def test_one_frequency_leaves_the_branch_open_until_it_is_stated():
    f = X_BAND[:1]
    sweep = only_s21(f, filled_line(f, 9.8 - 0.01j, 0.03))
    assert probefit.nrw(sweep, "WR-90", 0.03, method="nonmagnetic").status == ["ambiguous branch"]
    found = probefit.nrw(sweep, "WR-90", 0.03, method="nonmagnetic", branch=2)
    assert found.ok.all() and found.eps == pytest.approx(9.8 - 0.01j)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("spoil", [np.conj, np.negative])
@pytest.mark.parametrize(("eps", "length"), [(2.5 - 0.01j, 3e-3), (9 - 1j, 2e-3), (4 - 0.1j, 0.02)])
def test_a_wrong_sign_of_the_transmission_is_not_ok(spoil, eps, length):
    sweep = only_s21(X_BAND, spoil(filled_line(X_BAND, eps, length)))
    assert not probefit.nrw(sweep, "WR-90", length, method="nonmagnetic").ok.any()


def test_the_length_enters_the_budget_as_solving_again_shows():
    sweep = only_s21(X_BAND, filled_line(X_BAND, 4 - 0.1j, 0.02))
    found, longer = (probefit.nrw(sweep, "WR-90", d, method="nonmagnetic") for d in (0.02, 0.02002))
    change = abs(longer.eps.real - found.eps.real)
    assert found.budget["length"]["eps_real"] == pytest.approx(change, rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("is_ordinary", [False, True])
def test_random_slabs_are_right_where_they_are_ok(is_ordinary):
    trials = [transmission_trials.transmission_trial(seed, is_ordinary) for seed in range(100, 160)]
    wrong, covered, kept = slab_trials.figures(trials)
    assert wrong == 0 and covered > 90 and kept > 85
