import errno
import gc
import json
import os
import shutil
from contextlib import suppress

import numpy as np
import pytest
from filelock import FileLock
from support import RG402, parse_csv, probe_case, relative_error, simulated

import probefit
from campaigns.cases.binding import ReducedForwardModel
from campaigns.cases.case import load_case
from surrogates.sobol import sobol_points

BAND = {"from": "1 GHz", "to": "4 GHz"}
SMALL = probe_case(BAND, {"eps_real": [2, 10]}, tolerance=1e-3, design={"points": 9000})
FIT = {"surrogate": {"fit": {"kind": "polynomial", "tolerance": 2e-3}}}


def dataset(folder):
    return parse_csv((folder / "dataset.csv").read_text("utf-8"))


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("undisturbed")
    probefit.run(SMALL, folder)
    return folder


@pytest.fixture
def folder(undisturbed, tmp_path):
    return shutil.copytree(undisturbed, tmp_path / "copy")


def same_dataset(first, second):
    return (first / "dataset.csv").read_bytes() == (second / "dataset.csv").read_bytes()


def test_the_dataset_has_the_columns_of_eval_and_a_provenance(thin_sample, cli):
    made = dataset(thin_sample)
    assert list(made) == ["f_hz", "eps_real", "eps_loss", "thickness_m", "gamma_re", "gamma_im"]
    evaluated = cli("eval", thin_sample / "reduced.json", thin_sample / "dataset.csv").columns
    assert all(np.allclose(evaluated[name], made[name], 1e-9, 1e-9) for name in made)
    provenance = json.loads((thin_sample / "dataset.json").read_text("utf-8"))["provenance"]
    assert provenance["data"] == "simulated" and provenance["solver"]["estimated_error"] < 1e-5


def test_a_grid_has_the_lines_asked_for(tmp_path):
    design = {"kind": "grid", "points": {"frequency": 4, "eps_real": 5}}
    probefit.run(SMALL | {"design": design}, tmp_path)
    made = dataset(tmp_path)
    assert sorted(zip(made["f_hz"], made["eps_real"], strict=True)) == [
        (f * 1e9, eps) for f in (1, 2, 3, 4) for eps in (2, 4, 6, 8, 10)
    ]


@pytest.mark.slow
def test_ranges_over_two_layers(tmp_path):
    gap, sheet = ("air", ["20 um", "40 um"]), ({"eps_real": [3, 6]}, ["0.2 mm", "0.4 mm"])
    table = probefit.run(
        probe_case(BAND, gap, sheet, "metal", tolerance=1e-3, design={"points": 512}, **FIT),
        tmp_path,
    )["fit"]
    expected = simulated(2e9, ("air", "29 um"), (4.4, "0.3 mm"), "metal")
    assert abs(table(f=2e9, eps=4.4, thickness1=29e-6, thickness2=3e-4) - expected) < 2e-3


def test_ranges_over_the_probe_itself(tmp_path):
    probe = RG402 | {"outer_radius": ["1.4 mm", "1.6 mm"], "insulator": [2.0, 2.2]}
    case = probe_case(BAND, {"eps_real": [20, 30]}, probe=probe, tolerance=1e-3, **FIT)
    table = probefit.run(case | {"design": {"points": 64}}, tmp_path, jobs=1)["fit"]
    own, gamma = {"outer_radius": 1.4925e-3, "insulator": 2.15}, simulated(3e9, 25, probe=RG402)
    assert abs(table(f=3e9, eps=25, **own) - gamma) < 2e-3
    found = probefit.invert(table, probefit.Sweep([3e9], gamma), known=own)
    assert relative_error(found.eps, 25) < 5e-3


def test_the_number_of_jobs_changes_nothing(undisturbed, tmp_path):
    probefit.run(SMALL, tmp_path, jobs=1)
    assert same_dataset(tmp_path, undisturbed)


def test_changing_only_a_surrogate_reuses_the_dataset(folder):
    files = [folder / "dataset.csv", *(folder / "chunks").iterdir()]
    before = [file.stat().st_mtime_ns for file in files]
    assert probefit.run(SMALL | FIT, folder)["fit"].error["max_error"] < 2e-3
    assert [file.stat().st_mtime_ns for file in files] == before


def test_another_spelling_is_the_same_campaign(folder, undisturbed):
    respelt = {"frequency": {"to": "4000 MHz", "from": "1e9 Hz"}, "description": "new"}
    probefit.run(SMALL | respelt, folder)
    assert same_dataset(folder, undisturbed)


def test_chunks_are_never_paired_with_other_points(folder, monkeypatch):
    monkeypatch.setattr(
        f"campaigns.running.design.{sobol_points.__name__}", lambda d, n, seed: np.full((n, d), 0.5)
    )
    with pytest.warns(UserWarning, match="computed again"):
        probefit.run(SMALL, folder)
    assert np.ptp(dataset(folder)["gamma_im"][4:]) < 1e-9


def test_a_changed_campaign_neither_reuses_nor_silently_overwrites(folder, undisturbed):
    changed = SMALL | {"probe": RG402}
    with pytest.raises(ValueError, match="`overwrite=True`"):
        probefit.run(changed, folder)
    assert same_dataset(folder, undisturbed)
    probefit.run(changed, folder, overwrite=True)
    assert not list(folder.glob("*.bak"))  # It had no table.
    assert (dataset(folder)["gamma_im"] != dataset(undisturbed)["gamma_im"]).all()


def test_someone_else_s_file_is_not_overwritten(tmp_path):
    (tmp_path / "dataset.csv").write_text("mine")
    with pytest.raises(ValueError, match="dataset.csv"):
        probefit.run(SMALL, tmp_path)
    assert (tmp_path / "dataset.csv").read_text("utf-8") == "mine"


@pytest.mark.parametrize("name", ["chunks/00004096", "chunks/solver", "dataset.csv"])
def test_damage_is_repaired(folder, undisturbed, name):
    content = bytearray((folder / name).read_bytes())
    content[len(content) // 2] ^= 1
    (folder / name).write_bytes(content)
    with pytest.warns(UserWarning, match="damaged"):
        probefit.run(SMALL, folder)
    assert same_dataset(folder, undisturbed)


def test_a_second_run_in_one_folder_is_refused(folder):
    with FileLock(folder / ".lock"), pytest.raises(ValueError, match="another run"):
        probefit.run(SMALL, folder)


@pytest.mark.parametrize("stop", [OSError(errno.ENOSPC, "No space left"), KeyboardInterrupt()])
def test_a_full_disk_or_ctrl_c_loses_nothing(undisturbed, tmp_path, monkeypatch, stop):
    def failing(descriptor):
        if len(list(tmp_path.glob("chunks/0*"))) >= 1:
            raise stop

    with monkeypatch.context() as patch, pytest.raises(type(stop)):
        patch.setattr(os, "fsync", failing)
        probefit.run(SMALL, tmp_path)
    assert not (tmp_path / "dataset.csv").exists() and not list(tmp_path.rglob("*.draft"))
    progress = []
    probefit.run(SMALL, tmp_path, progress=lambda *told: progress.append(told))
    assert next(done for stage, done, _ in progress if stage == "solving") > 0
    assert same_dataset(tmp_path, undisturbed)


def test_stopping_with_work_under_way_is_quiet(tmp_path, recwarn):
    def stop(stage, done, total):
        if stage == "solving" and done:
            raise KeyboardInterrupt

    with suppress(KeyboardInterrupt):
        probefit.run(SMALL | {"design": {"points": 400_000}}, tmp_path, jobs=2, progress=stop)
    gc.collect()
    assert [str(w.message) for w in recwarn] == [] and not (tmp_path / "dataset.csv").exists()


def test_a_failed_point_is_reported_and_never_becomes_a_number(tmp_path, monkeypatch):
    case, solve = SMALL | {"design": {"points": 50}}, ReducedForwardModel.__call__
    with monkeypatch.context() as patch, pytest.warns(UserWarning, match="points failed"):
        patch.setattr(
            ReducedForwardModel,
            "__call__",
            lambda m, p: np.where(p["f"] > 3e9, np.nan, solve(m, p)),
        )
        probefit.run(case, tmp_path)
    failed = parse_csv((tmp_path / "failures.csv").read_text("utf-8"))["f_hz"]
    assert dataset(tmp_path)["f_hz"].max() <= 3e9 < failed.min()
    probefit.run(case, tmp_path)
    assert len(dataset(tmp_path)["f_hz"]) == 50 and not (tmp_path / "failures.csv").exists()


def test_too_many_points_are_refused_at_once(tmp_path):
    with pytest.raises(ValueError, match="limit of 5,000,000"):
        probefit.run(SMALL | {"design": {"points": 10**9}}, tmp_path)


def test_init_never_overwrites(cli):
    assert cli("init", "mine.toml", "--sample", "sheet").status == 0
    assert cli("describe", "mine.toml").columns["impedance_ohm"] == pytest.approx(48.2, abs=0.1)
    assert cli("init", "mine.toml").refused("exists")


@pytest.mark.parametrize("dimensions", [1, 4, 8])
def test_the_sobol_points_are_scipy_s(dimensions):
    from scipy.stats import qmc

    assert (
        sobol_points(dimensions, 1000, 7) == qmc.Sobol(dimensions, seed=7).random(1024)[:1000]
    ).all()


@pytest.mark.slow
def test_a_large_design_agrees_with_its_reduced_table(tmp_path):
    case = load_case("thin-sample").content | {"tolerance": 1e-4, "design": {"points": 30_000}}
    table = probefit.run(case | {"surrogate": {"r": {"kind": "reduced"}}}, tmp_path)["r"]
    f, real, loss, h, re, im = np.loadtxt(tmp_path / "dataset.csv", delimiter=",", skiprows=1).T
    error = abs(table(f=f, eps=real - 1j * loss, thickness=h) - (re + 1j * im)).max()
    assert len(f) == 30_000 and error < 1e-9  # both come from the same reduced model
