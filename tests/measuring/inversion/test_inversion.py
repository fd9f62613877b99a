import numpy as np
import pytest
from support import (
    behind_error_box,
    noise,
    probe_case,
    relative_error,
    simulated,
    simulated_standards,
)

import probefit
from metrology.methods.root_finding import SearchRegion, find_roots
from surrogates.axes import RealAxis

F = np.linspace(1e9, 7e9, 7)
THIN = probefit.load_table("thin-sample")


def sheet(eps, thickness=2e-4, f=F):
    return probefit.Sweep(f, THIN(f=f, eps=eps, thickness=thickness))


@pytest.mark.parametrize(
    "before, sample, after",
    [
        ([("air", "5 um")], (4.4, "0.2 mm"), ["metal"]),
        ([(2.3, "12 um")], ("water",), []),
    ],
    ids=["air gap", "foil"],
)
@pytest.mark.slow
def test_through_known_layers(before, sample, after):
    read = behind_error_box(F, simulated(F, *before, sample, *after))
    case = probe_case(None, *before, ("unknown", *sample[1:]), *after)
    found = probefit.invert(case, read, standards=simulated_standards(F, "open", "water"))
    assert found.ok.all()
    assert relative_error(found.eps, 4.4 if after else probefit.material("water", F)).max() < 1e-3


def test_for_a_thickness():
    sample = sheet(4.4 - 0.1j, 2.7e-4)
    by_case = probefit.invert(probe_case(None, ("4.4-0.1j", "unknown"), "metal"), sample)
    by_table = probefit.invert(THIN, sample, known={"eps": 4.4 - 0.1j})
    assert by_case.ok.all() and by_table.ok.all()
    assert relative_error([by_case.thickness, by_table.thickness], 2.7e-4).max() < 1e-3


@pytest.mark.parametrize(
    "name", ["thin-sample", "large-probe", "rg402", "sma", "blackham", "ellison"]
)
def test_round_trips_over_a_whole_domain(name):
    table = probefit.load_table(name)
    points = table.region.from_unit(np.random.default_rng(0).random((500, table.region.dimensions)))
    sweep = probefit.Sweep(points["f"], table(**points))  # whose roughness would pass for noise
    found = probefit.invert(
        table, sweep, thickness=points.get("thickness"), uncertainty={"noise": 1e-7}
    )
    assert found.ok.all()
    assert relative_error(found.eps, points["eps"]).max() < 1e-6


@pytest.mark.parametrize("eps", [1.0, 76 - 555j, 900 - 40j])
def test_a_case_needs_no_starting_guess(eps):
    f = np.array([5e7, 2e8])
    found = probefit.invert(probe_case(None, "unknown"), probefit.Sweep(f, simulated(f, eps)))
    assert found.ok.all()
    assert relative_error(found.eps, eps).max() < 1e-4


@pytest.mark.parametrize("objective", ["you-a", "you-b"])
def test_you_s_trial_functions(objective):
    found = probefit.invert(THIN, sheet(4.8, f=F[:2]), thickness=2e-4, objective=objective)
    assert relative_error(found.eps, 4.8).max() < 1e-5


def test_rows_outside_the_domain_say_so():
    f = np.array([3e9, 3e9, 9e9])
    gamma = [
        simulated(x, (eps, "0.2 mm"), "metal")[0] for x, eps in zip(f, (5, 24, 5), strict=True)
    ]
    with pytest.warns(UserWarning, match="2 outside domain"):
        found = probefit.invert(THIN, probefit.Sweep(f, gamma), thickness=2e-4)
    assert list(found.status) == ["ok", "outside domain", "outside domain"]


@pytest.mark.parametrize("model", ["sma", probe_case(None, "unknown")], ids=["table", "case"])
def test_an_impossible_reflection_is_never_ok(model):
    with pytest.warns(UserWarning, match="of 3 rows"):
        found = probefit.invert(
            model, probefit.Sweep([1e9, 2e9, 3e9], [1.3 - 0.4j, 0.5 + 0.8j, -1])
        )
    assert not found.ok.any()


def test_two_roots_are_flagged():
    truth, other = np.linspace(3, 4, 7), np.array([50, 50, 50, 2, 2, 8, 8])
    axis = RealAxis("eps", "1", 1, 10)
    search = SearchRegion(lambda rows, u, v: axis.at(u), lambda rows, x: axis.excess(x), real=True)

    def residual(rows, x):
        return ((x - truth[rows, None]) * (x - other[rows, None]) + 0j)[..., None]

    roots, ambiguous = find_roots(residual, search, F, np.zeros(7))
    assert list(ambiguous) == list(other < 10)
    assert np.allclose(roots.value[~ambiguous], truth[~ambiguous])


def test_smoothing_lowers_noise_and_keeps_the_spectrum():
    f = np.linspace(1e9, 7e9, 301)
    eps = 2 + probefit.material("methanol", f) / 2
    noisy = probefit.Sweep(f, sheet(eps, f=f).s + noise(np.random.default_rng(0), 301, 1e-3))
    raw, smooth = (
        probefit.invert(THIN, noisy, thickness=2e-4, smooth=span).eps for span in (None, 0.2)
    )
    assert np.linalg.norm(smooth - eps) < np.linalg.norm(raw - eps) / 3
