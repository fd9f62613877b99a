import subprocess
import sys

import pytest
from support import ROOT

from probefit._name_clashes import PACKAGES

PROGRAM = "import probefit\nprobefit.invert('sma', probefit.Sweep([1e9], [0.9 - 0.3j]))"


def finished(folder, *arguments):
    return subprocess.run([sys.executable, *arguments], cwd=folder, capture_output=True, text=True)


@pytest.mark.parametrize("name", PACKAGES)
def test_a_user_s_module_in_the_way_is_named_with_the_mend(tmp_path, name):
    (tmp_path / f"{name}.py").write_text("mine = 1")
    (tmp_path / "script.py").write_text(PROGRAM, "utf-8")
    message = finished(tmp_path, "script.py").stderr.splitlines()[-1]
    assert f"{tmp_path / name}.py hides" in message and "rename it" in message


def test_so_is_the_script_itself_or_a_user_s_package(tmp_path):
    (tmp_path / "measuring.py").write_text(PROGRAM, "utf-8")
    (tmp_path / "fem").mkdir()
    (tmp_path / "fem" / "__init__.py").touch()
    message = finished(tmp_path, "measuring.py").stderr.splitlines()[-1]
    assert "measuring.py hides" in message and f"{tmp_path / 'fem'} hides" in message


def test_a_clash_that_is_not_in_the_way_does_no_harm(tmp_path):
    (tmp_path / "measuring.py").write_text(
        "import probefit\nprint(probefit.load_table('sma').name)"
    )
    assert finished(tmp_path, "measuring.py").stdout == "sma\n"
    (tmp_path / "metrology.py").touch()
    assert finished(tmp_path, "-m", "probefit", "tables").returncode == 0


def test_every_top_level_package_is_covered():
    assert {file.parent.name for file in ROOT.glob("*/__init__.py")} == {"probefit", *PACKAGES}
