"""The wideband Debye model and long sums of Debye terms, on simulated spectra."""

import numpy as np
import pytest
from support import noise

import probefit

pytestmark = pytest.mark.filterwarnings("ignore")

EVERYWHERE = np.geomspace(1e-6, 1e18, 500)


def fit(f, eps, model, **options):
    spectrum = probefit.Measurement(f, np.full(len(f), "ok"), eps=eps)
    return probefit.fit_spectrum(spectrum, model, **options)


def warnings_of(result):
    return " ".join(finding.text for finding in result.findings if finding.severity == "warning")


def debye_sum(f, eps_inf, strengths, taus, conductivity=0.0):
    omega = 2 * np.pi * f
    terms = strengths / (1 + 1j * np.outer(omega, taus))
    return eps_inf + terms.sum(axis=1) - 1j * conductivity / (omega * 8.8541878e-12)


def laminate(f, low, high, conductivity=0.0):
    """The model by its definition, as very many Debye terms, from ε = 4.8 down to 3.6."""
    poles = low * (high / low) ** ((np.arange(4000) + 0.5) / 4000)
    return debye_sum(f, 3.6, 1.2 / 4000, 1 / (2 * np.pi * poles), conductivity)


def invent_poles(rng, terms, decades):
    """Return a band, and the parameters and spectrum of a conductor with poles across it."""
    f = np.geomspace(1e10 / 10**decades, 1e10, 120)
    places = (np.arange(terms) + rng.uniform(0.3, 0.7, terms)) / terms
    taus = 1 / (2 * np.pi * f[0] * 10 ** (decades * places))
    strengths = rng.uniform(2, 10, terms)
    truth = {"eps_inf": 3.0, "conductivity": 1e-9 * f[0]}
    for n in range(terms):
        truth |= {f"eps_{n + 1}": 3 + strengths[n:].sum(), f"tau_{n + 1}": taus[n]}
    return f, truth, debye_sum(f, 3, strengths, taus, truth["conductivity"])


def test_a_laminate_is_fitted_without_a_warning(cli, fault):
    fault("files", "spectrum-misses-the-loss")
    done = cli("spectrum", "laminate.csv", "--model", "wideband-debye", "--plot", "fit.png")
    assert done.status == 0 and "warning" not in done.err
    assert "does not show f_low_hz" in done.err and "f_low_hz,1000,0,Hz" in done.out
    f, dk, df = np.loadtxt("laminate.csv", delimiter=",", skiprows=1).T
    fitted = probefit.fit_spectrum("laminate.csv", "wideband-debye")(1e9 * f)
    assert fitted.real == pytest.approx(dk, rel=1e-4)
    assert -fitted.imag / fitted.real == pytest.approx(df, rel=3e-3)


def test_corners_in_the_band_are_found_with_a_conductivity():
    f = np.geomspace(10, 1e10, 60)
    result = fit(f, laminate(f, 2e3, 5e8, 1e-10), "wideband-debye", conductivity=True)
    truth = {"eps_1": 4.8, "eps_inf": 3.6, "f_low_hz": 2e3, "f_high_hz": 5e8, "conductivity": 1e-10}
    assert {name: result.parameters[name] / truth[name] for name in truth} == pytest.approx(
        dict.fromkeys(truth, 1), rel=1e-4
    )
    assert not result.findings


def test_scatter_in_the_real_part_does_not_spoil_a_small_loss():
    f = np.geomspace(1e8, 1e10, 30)
    true = laminate(f, 1e3, 1e12)
    errors = np.random.default_rng(0).normal(size=(2, len(f)))
    eps = true.real * (1 + 0.02 * errors[0]) + 1j * true.imag * (1 + 0.01 * errors[1])
    assert fit(f, eps, "wideband-debye")(f).imag == pytest.approx(true.imag, rel=0.01)
    assert fit(f, eps, "debye5")(f).imag == pytest.approx(true.imag, rel=0.04)


def test_the_wideband_model_says_when_it_does_not_suit():
    f = np.geomspace(1e7, 1e10, 40)
    two_peaks = debye_sum(f, 3, np.array([20, 20]), [5e-9, 3e-11])
    assert "misses" in warnings_of(fit(f, two_peaks, "wideband-debye"))
    assert "does not determine" in warnings_of(fit(f, 2.1 + 0j * f, "wideband-debye"))
    steep = debye_sum(f, 0.3, np.array([30]), [5e-11])
    assert "eps_inf = 1 is at the limit" in warnings_of(fit(f, steep, "wideband-debye"))
    held = fit(f, laminate(f, 1e3, 2e11), "wideband-debye", eps_inf=3.6)
    assert held.parameters["f_high_hz"] == pytest.approx(2e11, rel=1e-3)
    with pytest.raises(probefit.InputError, match="no relaxation times"):
        probefit.concentration([(1, held), (2, held), (3, held)], [held])
    with pytest.raises(probefit.InputError, match="more than 9 usable rows"):
        fit(f[:9], two_peaks[:9], "debye9")


@pytest.mark.parametrize(
    ("terms", "decades"), [(4, 2), (6, 5), pytest.param(9, 9, marks=pytest.mark.slow)]
)
def test_many_poles_are_recovered(terms, decades):
    f, truth, eps = invent_poles(np.random.default_rng(terms), terms, decades)
    result = fit(f, eps, f"debye{terms}", conductivity=True)
    assert result.parameters == pytest.approx(truth, rel=1e-4, abs=0)
    assert not result.findings


@pytest.mark.parametrize("model", ["debye7", "wideband-debye"])
def test_the_fit_to_a_spectrum_with_gain_is_passive_and_warns(model):
    f = np.geomspace(1e7, 1e10, 30)
    eps = debye_sum(f, 5, np.array([10, -3]), [5e-9, 3e-11])
    result = fit(f, eps, model, conductivity=True)
    assert (result(EVERYWHERE).imag <= 0).all() and (result(EVERYWHERE).real >= 1).all()
    assert "misses" in warnings_of(result)


def test_surplus_terms_are_reported():
    f = np.geomspace(1e8, 1e10, 40)
    water = probefit.material("water", f)
    result = fit(f, water * (1 + noise(np.random.default_rng(0), len(f), 1e-3)), "debye6")
    assert "does not determine every term" in warnings_of(result)
    assert result(f) == pytest.approx(water, rel=2e-3)


def test_an_uncertain_strength_is_reported_although_every_time_is_determined():
    f = np.geomspace(1e3, 1e10, 25)
    eps = debye_sum(f, 3, np.array([3, 1.6, 4.7, 1.2]), [2e-5, 1.1e-9, 6e-10, 2e-10])
    result = fit(f, eps * (1 + noise(np.random.default_rng(2), len(f), 1e-3)), "debye4")
    taus = [f"tau_{n}" for n in range(1, 5)]
    assert all(result.uncertainties[name] < 0.5 * result.parameters[name] for name in taus)
    assert "does not determine every term" in warnings_of(result)


@pytest.mark.slow
def test_the_uncertainties_of_many_poles_hold():
    rng = np.random.default_rng(1)
    scores = []
    for terms, decades in [(4, 4), (5, 6), (7, 8), (9, 9)] * 4:
        f, truth, eps = invent_poles(rng, terms, decades)
        eps *= 1 + noise(rng, len(f), 1e-3)
        result = fit(f, eps, f"debye{terms}", conductivity=True)
        scores += [(result.parameters[n] - truth[n]) / result.uncertainties[n] for n in truth]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.slow
def test_the_uncertainties_of_a_laminate_hold_wherever_its_corners_are():
    rng = np.random.default_rng(2)
    scores = []
    for decades in list(range(2, 10)) * 6:
        f = np.geomspace(2e10 / 10**decades, 2e10, 50)
        corners = 10 ** rng.uniform(1, 6), 10 ** rng.uniform(10.5, 13)
        true = laminate(f, *corners)
        errors = rng.normal(size=(2, len(f)))
        result = fit(f, true + 1e-2 * errors[0] + 2e-3j * errors[1], "wideband-debye")
        (eps,) = laminate(np.array([result.parameters["f_ref_hz"]]), *corners)
        truth = {"eps_real": eps.real, "loss_tangent": -eps.imag / eps.real}
        scores += [(result.parameters[n] - truth[n]) / result.uncertainties[n] for n in truth]
    assert 0.75 < np.sqrt(np.mean(np.square(scores))) < 1.3


@pytest.mark.parametrize("place", ["after", "filled", "before"])
def test_a_spectrum_is_read_from_among_other_sections(cli, fault, tmp_path, place):
    fault("files", "spectrum-among-sections")
    file = tmp_path / "export.csv"
    spectrum, title, transient = file.read_bytes().partition(b"[TRANSIENT]")
    other = title + transient + b"1;0,1;2;3\n1;0,2;4;5\n" * (place != "after")
    file.write_bytes(other + spectrum if place == "before" else spectrum + other)
    done = cli("spectrum", "export.csv")
    assert "left out" in done.err and "[TRANSIENT]" in done.err and "[SETUP]" in done.err
    values = [float(line.split(",")[1]) for line in done.out.splitlines()[1:]]
    assert values == pytest.approx([3.5, 1e-3, 3], rel=1e-4)
