import subprocess
import sys

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import ROOT, SMA_TOML, filled_line, write_touchstone

import probefit

CASE = f"""frequency = {{ from = "1 GHz", to = "3 GHz", points = 3 }}
{SMA_TOML}
[[layer]]
material = "4.49-2.77j"
thickness = "0.3 mm"
[[layer]]
material = "metal"
"""


@pytest.fixture(autouse=True)
def case_file(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, "utf-8")


def test_solve_then_invert(cli):
    solved = cli("solve", "case.toml").columns
    assert list(solved) == ["f_hz", "gamma_re", "gamma_im", "y_re", "y_im"]
    assert cli("solve", "case.toml", "-o", "s.s1p").out == ""
    found = cli("invert", "thin-sample", "s.s1p", "--thickness", "0.3mm").columns
    assert list(found)[:5] == ["f_hz", "eps_real", "eps_loss", "loss_tangent", "status"]
    assert np.allclose([found["eps_real"], found["eps_loss"]], [[4.49], [2.77]], 1e-3)


@pytest.mark.parametrize(
    "old, new, words",
    [
        ('"0.65 mm"', '"-0.65 mm"', ["inner_radius", "positive"]),
        ('"0.65 mm"', '"2.5 mm"', ["outer_radius", "swapped"]),
        ("4.49-2.77j", "4.49+2.77j", ["layer 1", "gain", "4.49-2.77j"]),
        ('"0.3 mm"', "0.3", ["thickness", "no unit", '"0.65 mm"']),
        ('"0.3 mm"', "0.3 mm", ["line 10", "quotes"]),
        ("insulator", "insulater", ["insulater", "did you mean 'insulator'"]),
        ("4.49-2.77j", "methanl", ["did you mean 'methanol'"]),
        ('thickness = "0.3 mm"', "", ["layer 1", "thickness is missing"]),
        ('"3 GHz"', '"300 GHz"', ["TM01"]),
        ("points = 3", "points = 3000000", ["limit"]),
        ("4.49-2.77j", "unknown", ["only invert"]),
        (CASE, " \n", ["empty"]),
    ],
)
def test_a_bad_case_gets_one_message_and_no_file(cli, tmp_path, old, new, words):
    (tmp_path / "bad.toml").write_text(CASE.replace(old, new), "utf-8")
    assert cli("solve", "bad.toml", "-o", "out.csv").refused("bad.toml", *words)
    assert not (tmp_path / "out.csv").exists()


def test_bad_arguments_get_one_message(cli, tmp_path):
    for name, f in (("a", [1e9, 2e9]), ("b", [1e9, 3e9])):
        write_touchstone(tmp_path / f"{name}.s1p", probefit.Sweep(f, [0.5, 0.5]))
    assert cli("invert", "sma", "a.s1p", "--standard", "open=b.s1p").refused(
        "b.s1p", "other frequencies"
    )
    assert cli("invert", "thin-sample", "a.s1p").refused("--thickness")
    assert cli("invert", "thin-sampel", "a.s1p").refused("did you mean 'thin-sample'")
    assert cli("invert", "case.toml", "a.s1p").refused("nothing is unknown")
    standards = [f"--standard={name}=a.s1p" for name in ("shrt", "open", "water")]
    assert cli("invert", "sma", "a.s1p", *standards).refused("did you mean 'short'")
    assert cli("run", "thin-sample", "-o", "a.s1p").refused("a.s1p", "folder")
    assert cli("nrw", "~no-such-user/a.s2p", "--guide=coax", "--length=1mm").refused("a.s2p")
    assert cli("solve", "absent.toml").refused("absent.toml")
    assert cli("solve", "case.toml", "-o", "s.ods").refused(".csv")


@pytest.fixture(params=[ValueError, KeyError, RuntimeError])
def bug(request, monkeypatch):
    """Makes `describe` raise an exception that is not the user's fault, and returns its name."""

    def broken(*arguments, **options):
        raise request.param("first line\nsecond line")

    monkeypatch.setattr(probefit, "describe", broken, raising=False)
    return request.param.__name__


def test_a_bug_is_called_one_in_a_single_message(cli, bug):
    finished = cli("describe", "sma", expects_bug=True)
    (message,) = finished.err.splitlines()
    assert (finished.status, finished.out) == (1, "")
    for words in "bug in probefit", "not a mistake of yours", bug, "second line", "--debug":
        assert words in message


@pytest.mark.parametrize("command", ["--debug describe sma", "describe sma --debug"])
def test_debug_shows_the_traceback_of_a_bug(cli, bug, command):
    finished = cli(*command.split(), expects_bug=True)
    assert finished.status == 1 and "Traceback" in finished.err and "in broken" in finished.err


def test_debug_shows_the_traceback_of_bad_input_and_changes_nothing_else(cli):
    plain, debugged = cli("material", "watre"), cli("material", "--debug", "watre")
    assert plain.refused("did you mean 'water'") and debugged.status == 2
    assert debugged.err.startswith("Traceback") and debugged.err.endswith(plain.err)
    assert cli("--debug", "material", "water") == cli("material", "water")
    assert "--debug" in cli("--help").out


def test_a_warning_above_the_te11_cutoff(cli, tmp_path):
    (tmp_path / "high.toml").write_text(CASE.replace("3 GHz", "30 GHz"), "utf-8")
    finished = cli("solve", "high.toml")
    assert len(finished.columns["f_hz"]) == 3 and "TE11" in finished.err


def test_help_loads_no_numerical_library():
    command = [sys.executable, "-X", "importtime", "-m", "probefit", "--help"]
    finished = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "invert" in finished.stdout and "numpy" not in finished.stderr


@pytest.mark.slow
def test_every_plot_labels_its_axes_with_units(cli, tmp_path, monkeypatch):
    labels, save = [], Figure.savefig

    def recording(figure, *arguments, **options):
        for axes in figure.axes:
            bar, shared_y = hasattr(axes, "_colorbar"), axes.get_shared_y_axes().get_siblings(axes)
            labels.append(max(other.get_ylabel() for other in shared_y))
            labels.extend([] if bar else [axes.get_xlabel()])
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", recording)
    f = np.linspace(9e9, 11e9, 9)
    write_touchstone(tmp_path / "slab.s2p", probefit.Sweep(f, filled_line(f, 3 - 0.1j, 2e-3)))
    write_touchstone(
        tmp_path / "w.s1p",
        probefit.Sweep(f, probefit.load_table("sma")(f=f, eps=probefit.material("water", f))),
    )
    commands = [
        ["solve", "case.toml"],
        ["solve", ROOT / "examples/waveguide/C.toml"],
        ["invert", "sma", "w.s1p", "-o", "eps.csv"],
        ["spectrum", "eps.csv"],
        ["eval", "sma", "eps.csv"],
        ["nrw", "slab.s2p", "--guide", "WR-90", "--length", "2mm"],
    ]
    for number, command in enumerate(commands):
        assert cli(*command, "--plot", f"{number}.png").status == 0
        assert (tmp_path / f"{number}.png").read_bytes().startswith(b"\x89PNG")
    assert cli("audit", "antenna", "--points", "8", "-o", "audit").status == 0
    assert len(labels) > 50
    assert [label for label in labels if not label.endswith(")")] == []
