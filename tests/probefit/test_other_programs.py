"""What probefit writes or requires must suit the programs at the other end."""

import tomllib
from pathlib import Path

import numpy as np
import pytest
import skrf
from packaging.requirements import Requirement

from metrology.files.encoders import touchstone_text


def test_scikit_rf_reads_every_row_of_a_two_port_in_any_order(tmp_path):
    frequency = np.array([9e9, 11e9, 10e9, 12e9])
    s = np.outer(frequency / 1e11, [1, 2j, 3j, 4])
    (tmp_path / "a.s2p").write_text(touchstone_text(frequency, s, "Simulated"), encoding="utf-8")
    network = skrf.Network(str(tmp_path / "a.s2p"))
    assert network.f.tolist() == [9e9, 10e9, 11e9, 12e9]
    assert np.allclose(network.s[:, 1, 0], 2j * network.f / 1e11)


@pytest.mark.parametrize("name", ["thin-sample", "2mm", "end", "sqrt", "a" * 64])
def test_a_file_that_matlab_could_not_call_is_refused(name, cli, tmp_path):
    assert cli("export", "sma", "-o", f"{name}.m").refused("probe_gamma.m")
    assert not list(tmp_path.iterdir())


def test_a_typer_that_breaks_with_click_8_3_is_excluded():
    text = (Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8")
    requirements = map(Requirement, tomllib.loads(text)["project"]["dependencies"])
    (versions,) = (each.specifier for each in requirements if each.name == "typer")
    assert "0.17.5" not in versions
