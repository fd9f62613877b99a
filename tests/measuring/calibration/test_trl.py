"""TRL, against simulated error boxes and against scikit-rf called directly."""

import json

import numpy as np
import pytest
import skrf
from support import shared
from trials import trl_trials
from trials.trl_trials import Analyser, run_whole_sweep_trial

import probefit
from metrology.files.encoders import touchstone_text

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
EPS = 4.2 - 0.08j
LENGTH = 4e-3


def codes(result):
    return [finding.code for finding in result.findings]


def measure(analyser, calibration, **options):
    sample = analyser.read(*analyser.slab(EPS, LENGTH))
    return probefit.nrw(sample, analyser.guide, LENGTH, calibration=calibration, **options)


def test_the_measured_device_agrees_with_scikit_rf(cli):
    folder = shared("measured", "trl-wr10")
    terms = [folder / f"{way} switch term.s1p" for way in ("forward", "reverse")]
    names = {"thru": "thru", "reflect": "reflect", "line:0.9mm": "line"}
    standards = [f"--standard={name}={folder / file}.s2p" for name, file in names.items()]
    switch = f"--switch-terms={terms[0]},{terms[1]}"
    assert cli("calibrate", "WR-10", "--method=trl", "-o", "c.json", switch, *standards).status == 0
    device = folder / "mismatched line.s2p"
    assert cli("correct", device, "--calibration=c.json", "-o", "device.s2p").status == 0

    def load(path):
        network = skrf.Network()
        network.read_touchstone(str(path))
        return network

    measured = [load(folder / f"{file}.s2p") for file in names.values()]
    direct = skrf.calibration.TRL(measured, switch_terms=[*map(load, terms)])
    assert abs(load("device.s2p").s - direct.apply_cal(load(device)).s).max() < 1e-4


@pytest.mark.parametrize("guide", ["WR-90", "7 mm"])
@pytest.mark.parametrize("mismatch", [0.0, 0.2])
def test_error_boxes_and_switch_terms_are_removed(guide, mismatch):
    analyser = Analyser(guide, mismatch=mismatch)
    found = measure(analyser, analyser.calibrate(), method="nonmagnetic")
    assert abs(found.eps / EPS - 1).max() < 1e-6
    assert set(found.status) == {"ok"}


def test_the_commands_store_and_apply_a_calibration(cli, tmp_path):
    analyser = Analyser()
    sweeps = analyser.standards() | {"slab": analyser.read(*analyser.slab(EPS, LENGTH))}
    for name, sweep in sweeps.items():
        (tmp_path / f"{name[:4]}.s2p").write_text(
            touchstone_text(sweep.frequency, sweep.s, ""), "utf-8"
        )
    for name, term in zip("fr", analyser.switch_terms, strict=True):
        (tmp_path / f"{name}.s1p").write_text(touchstone_text(analyser.f, term, ""), "utf-8")
    standards = [f"--standard={name}={name[:4]}.s2p" for name in analyser.standards()]
    cli("calibrate", "WR-90", "--method=trl", "-oc.json", "--switch-terms=f.s1p,r.s1p", *standards)
    flags = "--guide=WR-90", "--length=4mm", "--calibration=c.json", "--report=r.html"
    assert cli("nrw", "slab.s2p", *flags, "-o", "eps.csv").status == 0
    table = np.genfromtxt("eps.csv", delimiter=",", names=True)
    assert table["eps_real"] == pytest.approx(4.2, rel=1e-6)
    assert "lines of 9.6 mm" in (tmp_path / "r.html").read_text(encoding="utf-8")
    heading = cli("correct", "slab.s2p", "--calibration=c.json").out.splitlines()[0]
    assert heading.startswith("f_hz,s11_re,s11_im,s21_re,s21_im,s12_re,s12_im,s22_re,s22_im,")


def test_a_line_near_half_a_wavelength_is_flagged_and_a_second_line_mends_that():
    analyser = Analyser("7 mm", noise=1e-4, points=101)
    phase = np.degrees(analyser.beta * 25e-3) % 180
    found = measure(analyser, analyser.calibrate(25e-3), method="nonmagnetic")
    is_flagged = found.status == "no suitable line"
    assert is_flagged[(phase < 19.5) | (phase > 160.5)].all()
    assert not is_flagged[(phase > 20.5) & (phase < 159.5)].any()
    assert abs(found.eps / EPS - 1)[~is_flagged].max() < 0.005  # also where it is 270° long
    found = measure(analyser, analyser.calibrate(25e-3, 8e-3), method="nonmagnetic")
    assert set(found.status) == {"ok"}
    assert abs(found.eps / EPS - 1).max() < 0.005


def test_a_misstated_length_does_not_spoil_a_multiline_calibration():
    analyser = Analyser("7 mm", points=101)
    standards = analyser.standards(25e-3, 8e-3)
    standards["line:28mm"] = standards.pop("line:25mm")
    calibration = probefit.calibrate("7 mm", standards, switch_terms=analyser.switch_sweeps())
    assert "line-length" in codes(calibration)
    found = measure(analyser, calibration, method="nonmagnetic")
    assert abs(found.eps / EPS - 1)[found.status == "ok"].max() < 1e-8
    assert (found.status == "ok").mean() > 0.9


def test_noisy_standards_widen_the_budget_of_an_exact_sample():
    shares = []
    for noise in (1e-4, 1e-3):
        calibration = Analyser(noise=noise).calibrate()
        found = measure(Analyser(), calibration, uncertainty={"bench": 0, "noise": 0})
        errors = abs(found.eps.real - EPS.real) / found.budget["trl"]["eps_real"]
        assert 0.5 < np.sqrt(np.mean(errors**2)) < 1.5
        shares.append(np.median(found.budget["trl"]["eps_real"]))
    assert shares[1] / shares[0] == pytest.approx(10, rel=0.05)


def test_an_offset_short_is_flagged_unless_it_is_stated():
    analyser = Analyser()
    standards = analyser.standards()
    offset = analyser.read(-np.exp(-2j * analyser.beta * 4e-3), 0)
    terms = analyser.switch_sweeps()
    unstated = probefit.calibrate("WR-90", standards | {"reflect": offset}, switch_terms=terms)
    assert "trl failed" in measure(analyser, unstated).status
    del standards["reflect"]
    stated = probefit.calibrate("WR-90", standards | {"reflect:4mm": offset}, switch_terms=terms)
    assert abs(measure(analyser, stated).eps / EPS - 1).max() < 1e-8


@pytest.mark.slow
def test_invert_and_identify_apply_it_with_offsets():
    analyser = Analyser(points=11)
    s11, s21 = analyser.slab(EPS, LENGTH)
    first, second = (np.exp(-1j * analyser.beta * metres) for metres in (5e-3, 2e-3))
    sample = analyser.read(s11 * first**2, s21 * first * second, s11 * second**2)
    block = {"material": "unknown", "size": ["22.86 mm", "10.16 mm", "4 mm"]}
    case = {"waveguide": {"standard": "WR-90"}, "block": [block]}
    options = {"calibration": analyser.calibrate(17e-3), "offsets": (5e-3, 2e-3)}
    found = probefit.invert(case, sample, **options)
    assert set(found.status) == {"ok", "no suitable line"}
    assert abs(found.eps / EPS - 1)[found.status == "ok"].max() < 1e-3
    assert "trl" in found.budget
    values = probefit.identify(case, [sample], **options).columns()["value"]
    assert values[0] == pytest.approx(4.2, rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_identify_counts_the_errors_of_imperfect_joints(seed):
    ratios = run_whole_sweep_trial(seed)
    assert len(ratios) == 2 and ratios.max() < 2


def test_a_reflection_is_corrected_at_port_one():
    analyser = Analyser()
    sweep = analyser.read(0.3 - 0.4j, 0)
    corrected = analyser.calibrate().apply(probefit.Sweep(analyser.f, sweep.s[:, 0]))
    assert corrected.gamma == pytest.approx(0.3 - 0.4j)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s | {"thru": s["line:9.6mm"], "line:9.6mm": s["thru"]}, "a port with gain"),
        (lambda s: s | {"thru": s["reflect"], "reflect": s["thru"]}, "transmits almost nothing"),
        (lambda s: s | {"line:9.6mm": s["thru"]}, "the same sweep as the thru"),
        (lambda s: s | {"line": s["thru"]}, "extra length"),
        (lambda s: {"thru": s["thru"], "reflect": s["reflect"]}, "got thru, reflect"),
        (lambda s: s | {"thru": probefit.Sweep(s["thru"].frequency, s["thru"].s[:, 0])}, "four"),
    ],
)
def test_mistaken_standards_are_refused(change, message):
    with pytest.raises(probefit.InputError, match=message):
        probefit.calibrate("WR-90", change(Analyser().standards()), method="trl")


def test_it_is_refused_where_it_does_not_belong(tmp_path):
    analyser = Analyser()
    calibration = analyser.calibrate()
    sweep = analyser.read(0.1, 0.5)
    with pytest.raises(probefit.InputError, match="name the same guide"):
        probefit.nrw(sweep, "WR-112", LENGTH, calibration=calibration)
    with pytest.raises(probefit.InputError, match="needs a probe's calibration"):
        probefit.invert("sma", sweep, calibration=calibration)
    with pytest.raises(probefit.InputError, match="TRL takes no"):
        probefit.nrw(sweep, "WR-90", LENGTH, calibration=calibration, delay=1e-9)
    with pytest.raises(probefit.InputError, match="of one port"):
        of_probe = probefit.calibrate("sma", {"open": probefit.Sweep([1e9], [0.8 - 0.6j])})
        probefit.nrw(sweep, "WR-90", LENGTH, calibration=of_probe)
    with pytest.raises(probefit.InputError, match="both directions"):
        calibration.apply(probefit.Sweep(analyser.f, sweep.s * [1, 1, np.nan, np.nan]))
    path = tmp_path / "c.json"
    calibration.save(path)
    path.write_text(json.dumps(json.loads(path.read_text("utf-8")) | {"lengths": [-1]}), "utf-8")
    with pytest.raises(probefit.InputError, match="damaged"):
        probefit.load_calibration(path)


@pytest.mark.slow
def test_the_uncertainties_hold_with_noise():
    ok, covered, wrong = trl_trials.figures(range(12), "noise")
    assert ok > 60
    assert covered > 93
    assert wrong < 0.1
