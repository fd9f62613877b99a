import shutil
from pathlib import Path

import numpy as np
import pytest
from support import write_touchstone

import probefit
from probefit._reports.spectrum_plots import batch_figure

STANDARDS = [f"--standard={name}={name}.s1p" for name in ("short", "open", "water")]
SMA, F = probefit.load_table("sma"), np.linspace(1e9, 5e9, 9)


def test_repeats_give_each_part_its_own_spread(cli, fault):
    fault("lab", "average-spread")
    command = "invert", "RG-402", "r1.s1p", "r2.s1p", "r3.s1p", *STANDARDS, "--at", "1.5GHz"
    done = cli(*command, "--average")
    mean, each = done.columns, cli(*command).columns
    assert "own file" not in done.err and mean["n"] == 3 and "sample" not in mean
    for part, error in ("real", 1.25), ("loss", 0.32):
        assert mean[f"eps_{part}"] == pytest.approx(each[f"eps_{part}"].mean())
        assert mean[f"sd_eps_{part}"] / 3**0.5 == pytest.approx(error, abs=0.01)
        assert mean[f"u_eps_{part}"] >= error


@pytest.mark.slow
@pytest.mark.long
def test_a_folder_is_grouped_and_held_against_a_target(cli, fault):
    fault("lab", "batch-of-repeats")
    command = (
        "invert",
        "RG-402",
        ".",
        *STANDARDS,
        "--group",
        "--at",
        "2.45GHz",
        "--target",
        "muscle",
    )
    assert cli(*command, "-o", "out.csv", "--report", "r.html").status == 0
    found, muscle = cli(*command).columns, probefit.material("muscle", 2.45e9)
    assert found["sample"].tolist() == [f"P{n:02}" for n in range(1, 11)] and set(found["n"]) == {3}
    assert list(found)[-5:] == [
        "n",
        "sd_eps_real",
        "sd_eps_loss",
        "deviation_real",
        "deviation_loss",
    ]
    assert np.allclose(found["eps_loss"] / (1 + found["deviation_loss"]), -muscle.imag)
    assert "ε′ off target" in Path("r.html").read_text("utf-8").partition("</table>")[0]


def test_a_wider_sample_is_inverted_where_the_standards_are(cli, fault):
    fault("lab", "no-common-band")
    done = cli("invert", "RG-402", "wide.s1p", *STANDARDS)
    assert len(done.columns["f_hz"]) == 23 and "left out" in done.err
    assert (
        len(cli("invert", "RG-402", "wide.s1p", *STANDARDS, "--band", "1GHz,2GHz").columns["f_hz"])
        == 5
    )
    assert cli("invert", "RG-402", "wide.s1p", *STANDARDS, "--at", "9GHz").refused(
        "--at", "outside"
    )
    assert cli("invert", "RG-402", "wide.s1p", *STANDARDS, "--band", "9GHz,10GHz").refused(
        "no point"
    )


@pytest.mark.filterwarnings("ignore:.*(rows|known from)")
def test_a_plot_is_scaled_to_its_sound_rows(fault, tmp_path):
    fault("lab", "plot-flagged-scale")
    standards = {name: tmp_path / f"{name}.s1p" for name in ("short", "open", "water")}
    result = probefit.invert("0.455mm,1.51mm,2.06", tmp_path / "gel.s1p", standards=standards)
    low, high = batch_figure([result]).axes[0].get_ylim()
    assert 0 < low < 44 and 46 < high < 90 and np.nanmax(result.eps.real) > 900


def test_forty_samples_get_one_picture_and_no_legend(cli, fault, tmp_path):
    fault("lab", "many-samples-pictures")
    for number in range(40):
        shutil.copy("water.s1p", f"s{number}.s1p")
    done = cli("invert", "sma", ".", *STANDARDS, "--plot", "all.png", "--report", "all.html")
    assert list(dict.fromkeys(done.columns["sample"]))[1:3] == ["s1.s1p", "s2.s1p"]
    assert (tmp_path / "all.html").read_text("utf-8").count(
        "<img"
    ) == 1 and "warning" not in done.err


def test_a_list_names_repeats_and_makes_a_series(cli, tmp_path):
    lines = ["File;Sample;Temperature (°C);=lot, no.;status"]
    for number, celsius in enumerate((20, 20, 30, 40)):
        gamma = SMA(f=F, eps=probefit.material("water", F, celsius) * (1 + 1e-3 * number))
        write_touchstone(tmp_path / f"{number}.s1p", probefit.Sweep(F, gamma))
        lines.append(f"{number}.s1p;@tap;{celsius},0;007;-{celsius}")
    (tmp_path / "list.csv").write_text("\r\n".join(lines), "utf-16")
    done = cli(
        "invert",
        "sma",
        "--samples",
        "list.csv",
        "--at",
        "2.2GHz",
        "--target",
        "water",
        "--plot",
        "t.png",
    )
    found = done.columns
    assert found["n"].tolist() == [2, 1, 1] and found["temperature_c"].tolist() == [20, 30, 40]
    assert np.allclose(found["deviation_real"], [5e-4, 2e-3, 3e-3], atol=1e-4)
    assert (
        "'@tap" in done.out and ",007,-20\n" in done.out and '"\'=lot, no.",list_status' in done.out
    )
    batch = probefit.invert_batch("sma", sample_list="list.csv")
    assert batch_figure(batch.results).axes[-1].get_xlabel() == "temperature (°C)"
    for text, words in [
        ("name\n0.s1p", "headed file"),
        ("file\nx.s1p", "line 2"),
        ("file,time_s\n0.s1p,noon", "time_s"),
    ]:
        (tmp_path / "list.csv").write_text(text, "utf-8")
        assert cli("invert", "sma", "--samples", "list.csv").refused("list.csv", words)


@pytest.mark.slow
def test_each_listed_sample_has_its_own_thickness(cli, tmp_path):
    table = probefit.load_table("thin-sample")
    for name, h in ("a", 2e-4), ("b", 4e-4):
        write_touchstone(
            tmp_path / f"{name}.s1p", probefit.Sweep(F, table(f=F, eps=4 - 0.1j, thickness=h))
        )
    (tmp_path / "list.csv").write_text(
        "Run 7; a title\n\nfile,thickness_mm\na.s1p,0.2\nb.s1p,0.4\n"
    )
    done = cli(
        "invert", "thin-sample", "--samples", "list.csv", "--report", "r.html", "--plot", "p.png"
    )
    assert np.allclose(done.columns["eps_real"], 4)


def test_a_flagged_repeat_is_left_out_and_a_flagged_neighbour_flags_a_frequency():
    sweeps = [probefit.Sweep(F, SMA(f=F, eps=eps), name="a") for eps in (20 - 2j, 21 - 2j, 22 - 2j)]
    sweeps[2].s[[3, 6]] = sweeps[1].s[6] = 1.05
    with pytest.warns(UserWarning, match="rows"):
        found = probefit.invert_batch(
            "sma", sweeps, average=True, at=[2.5e9, 4.2e9, 4.5e9]
        ).columns()
    assert found["eps_real"][[0, 2]] == pytest.approx([20.5, 21]) and found["n"][0] == 2
    assert [status == "ok" for status in found["status"]] == [True, False, True]


def test_spectra_are_fitted_by_file_and_by_sheet(cli, fault):
    fault("lab", "spectrum-many-files")
    found = cli("spectrum", "a.csv", "b.csv").columns
    static = found["parameter"] == "eps_1"
    assert found["value"][static] == pytest.approx([80.2, 76.6], abs=0.15)
    assert found["sd"][0] == pytest.approx(found["value"][static].std(ddof=1))
    sheets = cli("spectrum", "buffers.xlsx", "--conductivity")
    assert (
        len(set(sheets.columns["sample"])) == sheets.columns["n"][0] > 1
        and "warning" not in sheets.err
    )


@pytest.mark.parametrize("model, alpha", [("cole-davidson", 0), ("havriliak-negami", 0.15)])
def test_a_skewed_relaxation_is_recovered(model, alpha):
    f = np.geomspace(1e8, 4e10, 60)
    eps = 3.5 + 38 / (1 + (2j * np.pi * f * 1.2e-10) ** (1 - alpha)) ** 0.62
    fit = probefit.fit_spectrum(probefit.Measurement(f, np.full(60, "ok"), eps=eps), model)
    assert fit.parameters["beta"] == pytest.approx(0.62, rel=1e-4) and np.allclose(
        fit(f), eps, 1e-5
    )


def test_a_batch_s_warning_is_in_its_report_and_its_counts_are_no_samples(cli, tmp_path):
    for name, liquid in ("A_1", "dmso"), ("A_2", "ethanol"), ("B_1", "dmso"):
        sweep = probefit.Sweep(F, SMA(f=F, eps=probefit.material(liquid, F)))
        write_touchstone(tmp_path / f"{name}.s1p", sweep)
    done = cli(
        "invert", "sma", ".", "--group", "--target", "dmso", "-o", "r.csv", "--report", "r.html"
    )
    assert "are they one sample" in done.err
    assert "are they one sample" in (tmp_path / "r.html").read_text("utf-8")
    fitted = cli("spectrum", "r.csv", "--model", "debye")
    assert {"A", "B"} <= set(fitted.columns["sample"]) and "no use is made" not in fitted.err
