"""What a release wrote must open, and what it offered must stay. Only ever add to the data."""

import inspect
import json
import re
import shutil

import pytest
import typer
from support import DATA, ROOT, parse_csv, relative_error

import probefit
from probefit._cli import app

RELEASES = [DATA / "stored" / release for release in "1234"]
STORED, SECOND, THIRD, FOURTH = RELEASES


@pytest.mark.parametrize("kind", ["nested", "polynomial", "rational", "gp", "reduced"])
def test_version_1_tables_open(kind):
    table, point = probefit.load_table(STORED / "run" / f"{kind}.json"), {"f": 2e9, "eps": 12 - 3j}
    assert (table.kind, table.provenance["data"]) == (kind, "simulated")
    assert (
        abs(table(**point) - probefit.load_table("sma")(**point)) < table.error["max_error"] + 1e-5
    )


def test_a_version_1_dataset_is_fitted_and_resumed(tmp_path):
    folder = shutil.copytree(STORED / "run", tmp_path / "run")
    assert probefit.fit(folder, tolerance=1e-2).description.startswith("Simulated")
    probefit.run(STORED / "campaign.toml", folder)
    assert (folder / "dataset.csv").read_bytes() == (STORED / "run" / "dataset.csv").read_bytes()


@pytest.mark.slow
def test_a_campaign_that_the_first_release_left_unfinished_resumes(tmp_path):
    folder = shutil.copytree(STORED / "unfinished", tmp_path / "run")
    saved = {chunk: chunk.stat().st_mtime_ns for chunk in folder.glob("chunks/0*")}
    table = probefit.run(folder / "campaign.toml", folder, jobs=1)["table"]
    assert len(saved) == 2 and {chunk: chunk.stat().st_mtime_ns for chunk in saved} == saved
    assert len(parse_csv((folder / "dataset.csv").read_text("utf-8"))["f_hz"]) == 32
    point = {"f": 1.5e9, "eps": 6}
    assert abs(table(**point, outer_radius=2.05e-3) - probefit.load_table("sma")(**point)) < 2e-3


def test_a_version_1_calibration_opens():
    found = probefit.invert("sma", STORED / "methanol.s1p", calibration=STORED / "calibration.json")
    assert relative_error(found.eps, probefit.material("methanol", found.frequency)).max() < 1e-3


@pytest.mark.parametrize("file", ["run/piecewise", "run/reduced", "universal-half-space"])
def test_the_second_release_s_tables_open(file):
    table, point = probefit.load_table(SECOND / f"{file}.json"), {"f": 2e9, "eps": 12 - 3j}
    line = {"inner_radius": 0.65e-3, "outer_radius": 2.05e-3, "insulator": 2.06}
    gamma = table(**point, **{axis: line[axis] for axis in table.axes[2:]})
    assert abs(gamma - probefit.load_table("sma")(**point)) < 5e-4  # copper is nearly perfect


def test_the_second_release_s_dataset_is_fitted_and_resumed(tmp_path):
    folder = shutil.copytree(SECOND / "run", tmp_path / "run")
    assert probefit.fit(folder, tolerance=1e-2).description.startswith("Simulated")
    probefit.run(SECOND / "campaign.toml", folder)
    assert (folder / "dataset.csv").read_bytes() == (SECOND / "run" / "dataset.csv").read_bytes()


def test_a_version_2_calibration_opens_with_its_check():
    found = probefit.invert("sma", SECOND / "dmso.s1p", calibration=SECOND / "calibration.json")
    assert relative_error(found.eps, probefit.material("dmso", found.frequency)).max() < 5e-3
    assert found.ok.all() and abs(found.checks["methanol"]).max() < 5e-3


@pytest.mark.parametrize(
    ("name", "known"),
    [("saline", {"eps": 60 - 20j}), ("ring", {"gap": 2e-5}), ("rod", {"radius": 1.05e-3})],
)
def test_the_third_release_s_campaigns_open_and_resume(name, known, tmp_path):
    folder, case = shutil.copytree(THIRD / name, tmp_path / name), THIRD / f"{name}.toml"
    table, solved = (
        probefit.load_table(folder / "t.json"),
        probefit.solve(case, known=known, points=3),
    )
    assert (
        abs(table(f=solved.frequency, **known) - solved.s).max() < table.error["max_error"] + 1e-4
    )
    probefit.run(case, folder)
    assert (folder / "dataset.csv").read_bytes() == (THIRD / name / "dataset.csv").read_bytes()


@pytest.mark.parametrize("release", [THIRD, FOURTH], ids=lambda folder: folder.name)
def test_a_released_session_is_inverted_and_resumed(release, tmp_path):
    folder = shutil.copytree(release / "session", tmp_path / "session")
    sample = next(folder.glob("samples/*.s1p"))
    found = probefit.invert("sma", sample, calibration=folder / "calibration.json")
    assert found.ok.all() and abs(found.checks["methanol"]).max() < 1e-2
    assert relative_error(found.eps, probefit.material("dmso", found.frequency)).max() < 1e-2
    answers = iter(["ethanol", ""])  # so no standard may be asked for again
    probefit.measure("sma", "simulated", folder, ask=lambda _: next(answers), tell=str)
    assert set(parse_csv((folder / "results.csv").read_text("utf-8"))["sample"]) == {
        "dmso",
        "ethanol",
    }


@pytest.mark.slow
def test_the_fourth_release_s_packed_table_opens_and_resumes(tmp_path):
    folder = shutil.copytree(FOURTH / "square", tmp_path / "square")
    table = probefit.load_table(folder / "t.json")
    solved = probefit.solve(FOURTH / "square.toml", known={"eps": 4}, points=3)
    assert abs(table(f=solved.frequency, eps=4) - solved.gamma).max() < 1e-3
    probefit.run(FOURTH / "square.toml", folder, jobs=1)
    assert (folder / "dataset.csv").read_bytes() == (FOURTH / "square/dataset.csv").read_bytes()


def test_the_fourth_release_s_windows_and_pieces_open():
    windowed = probefit.load_table(FOURTH / "windows.json")
    assert windowed.contains(f=[1.1e9, 1.9e9], eps=[3.2, 4.8]).tolist() == [True, False]
    # This table was fitted to a formula, a capacitor with a weak resonance.
    y = 1e-13j * 3e9 * 6 / 1e-3
    gamma = 0.8 * (1 - y) / (1 + y) + 0.03 / (1 - 6 / 6.6 + 0.003j)
    assert (
        abs(probefit.load_table(FOURTH / "pieces.json")(f=3e9, eps=6, thickness=1e-3) - gamma)
        < 1e-3
    )


@pytest.mark.filterwarnings("ignore:.*spoiled by gate", "ignore:dmso is known")
@pytest.mark.parametrize("file", ["gated.json", "load-and-sheet.json", "fitted/calibration.json"])
def test_the_fourth_release_s_probe_calibrations_open(file):
    model = FOURTH / "fitted/probe.toml" if file.startswith("fitted") else "sma"
    found = probefit.invert(model, FOURTH / "dmso.s1p", calibration=FOURTH / file)
    error = relative_error(found.eps, probefit.material("dmso", found.frequency))
    assert found.ok.mean() > 0.7 and error[found.ok].max() < 1e-2


def test_the_fourth_release_s_trl_calibration_opens():
    found = probefit.nrw(FOURTH / "slab.s2p", "WR-90", 4e-3, calibration=FOURTH / "trl.json")
    assert relative_error(found.eps, 4.2 - 0.08j).max() < 1e-5


@pytest.mark.slow
def test_the_fourth_release_s_case_of_a_step_file_opens():
    pytest.importorskip("ngsolve")
    assert "<svg" in probefit.draw(FOURTH / "tablet-from-cad.toml")


def interface():
    """The names that each public function, class and command offers; positional ones in order."""
    offered = {}
    for name in probefit.__all__:
        thing = getattr(probefit, name)
        members = {name: thing}
        if inspect.isclass(thing):
            names = [
                n for n in [*dir(thing), *getattr(thing, "__dataclass_fields__", ())] if n[0] != "_"
            ]
            offered[name] = sorted(set(names))
            members = {f"{name}.{n}": getattr(thing, n, None) for n in names}
        for label, member in filter(lambda item: inspect.isfunction(item[1]), members.items()):
            parameters = inspect.signature(member).parameters.values()
            offered[label] = [
                f"{p.name}=" if p.kind == p.KEYWORD_ONLY else f"{i}:{p.name}"
                for i, p in enumerate(parameters)
            ]
    for name, command in typer.main.get_command(app).commands.items():
        offered[f"probefit {name}"] = [o for p in command.params for o in p.opts if o[0] == "-"]
    return offered


@pytest.mark.parametrize("release", RELEASES, ids=lambda folder: folder.name)
def test_a_released_interface_is_still_there(release):
    offered = interface()
    for name, parts in json.loads((release / "interface.json").read_text("utf-8")).items():
        # **options has no position, though it is listed with one.
        assert {re.sub(r"\d+:options", "**", part) for part in parts} <= {
            re.sub(r"\d+:options", "**", part) for part in offered[name]
        }, name


def test_nothing_is_added_to_the_interface_unawares():
    assert interface() == json.loads((DATA / "interface.json").read_text("utf-8"))


def test_every_public_name_is_documented():
    manual = "".join(page.read_text("utf-8") for page in (ROOT / "docs").rglob("*.md"))
    for name in probefit.__all__:
        assert getattr(probefit, name).__doc__ and f"`{name}" in manual, name
    for name, flags in interface().items():
        if name.startswith("probefit "):
            assert [word for word in [name, *flags] if word not in manual] == []
