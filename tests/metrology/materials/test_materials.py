import numpy as np
import pytest
from support import probe_case, simulated

import probefit


def debye(static, optical, relaxation, f):
    return optical + (static - optical) / (1 + 1j * f / relaxation)


@pytest.mark.parametrize(
    "name, celsius, expected",
    [
        ("water", 25, debye(78.39, 5.085, 1 / (2 * np.pi * 8.272e-12), 3e9)),
        ("methanol-npl", 20, debye(33.64, 5.654, 2.822e9, 3e9)),
        ("methanol-npl", 22.5, debye(33.15, 5.6085, 2.9815e9, 3e9)),
        ("ethanol", 30, debye(23.65, 4.471, 1.124e9, 3e9) - 0.054j * 3),
        ("DMSO", 25, debye(46.49, 6.501, 8.323e9, 3e9)),
    ],
)
def test_published_values(name, celsius, expected):
    assert probefit.material(name, 3e9, celsius) == pytest.approx(expected, 3e-4)


def test_two_sources_for_methanol_agree():
    f = np.linspace(1e8, 5e9, 20)
    assert np.allclose(*(probefit.material(f"methanol-{s}", f) for s in ("npl", "barthel")), 0.02)


def test_physiological_saline_conducts_as_it_should():
    loss = -probefit.material("saline", 0.2e9).imag
    assert loss * 2 * np.pi * 0.2e9 * 8.854e-12 == pytest.approx(1.55, 0.05)


@pytest.mark.filterwarnings("ignore:.*is known")
def test_every_material_has_a_source_and_is_passive(cli):
    listed = cli("material").columns
    assert all(listed["source"])
    for name in listed["name"]:
        eps = probefit.material(name, np.geomspace(1e7, 2e10, 9))
        assert (eps.real >= 1).all() and (eps.imag <= 0).all()


@pytest.mark.parametrize(
    "f, celsius, message", [(1e9, 70, "70 °C is outside"), (9e9, 25, "5 GHz only")]
)
def test_a_warning_outside_the_source_s_range(f, celsius, message):
    with pytest.warns(UserWarning, match=message):
        probefit.material("ethanol", f, celsius)


def test_a_user_s_own_materials(tmp_path):
    (tmp_path / "m.csv").write_text("f_ghz,eps_real,eps_loss\n1,10,1\n4,8,3\n")
    term = {"delta": 20, "tau": "50 ps", "alpha": 0.1}
    own = {
        "gel": {"eps_inf": 4, "terms": [term], "conductivity": "0.5 S/m"},
        "listed": {"file": str(tmp_path / "m.csv")},
    }
    omega = 2 * np.pi * 2e9
    gel = 4 + 20 / (1 + (1j * omega * 50e-12) ** 0.9) - 0.5j / (omega * 8.8541878e-12)
    for name, eps in (("gel", gel), ("listed", 9 - 2j)):
        assert simulated(2e9, name, materials=own) == pytest.approx(simulated(2e9, eps), 1e-6)


def test_the_case_s_temperature_applies_to_its_materials():
    warm = probefit.solve(probe_case(2e9, "water", temperature=50)).s
    assert abs(warm - simulated(2e9, probefit.material("water", 2e9, 50))) < 1e-4


@pytest.mark.filterwarnings("ignore:.*is known")
def test_every_material_is_continuous_in_temperature(cli):
    f, steps = np.array([1e8, 1e9, 5e9]), np.arange(4, 56)
    for name in cli("material").columns["name"]:
        below, at, above = (
            np.array([probefit.material(name, f, t + by) for t in steps]) for by in (-1e-3, 0, 1e-3)
        )
        assert max(abs(below / at - 1).max(), abs(above / at - 1).max()) < 1e-4, name


def test_the_blended_liquids_keep_to_their_sources():
    f = np.linspace(1e8, 5e9, 9)
    assert probefit.material("methanol", f) == pytest.approx(
        probefit.material("methanol-barthel", f)
    )
    for t in (10, 20, 35, 50):
        npl = probefit.material("methanol-npl", f, t)
        assert probefit.material("methanol", f, t) == pytest.approx(npl, rel=0.02)
    assert probefit.material("acetone", 1e6, 20).real == pytest.approx(21.13)
    assert probefit.material("propan-2-ol", 1e9, 25.1) == pytest.approx(6.12 - 5.91j, rel=4e-3)
    warm = debye(18.37, 3.466, 0.565e9, 1e9) - 0.052j
    assert probefit.material("propan-2-ol", 1e9, 30) == pytest.approx(warm)


def test_muscle_at_2_45_ghz_is_the_published_value():
    eps = probefit.material("muscle", 2.45e9)
    assert (eps.real, -eps.imag * 2 * np.pi * 2.45e9 * 8.8542e-12) == pytest.approx(
        (52.73, 1.739), 1e-3
    )
