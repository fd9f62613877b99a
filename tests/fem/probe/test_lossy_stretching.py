"""Lossy walls on one stretched mesh, against a fresh mesh of each shape."""

import numpy as np
import pytest

from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel

PROBES = {
    "pin": {"pin_length": ["0.3 mm", "2.5 mm"]},
    "cone": {"pin_length": ["0.3 mm", "2.5 mm"], "pin_tip": "cone"},
    "flange": {"flange_radius": ["1.5 mm", "4 mm"]},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROBES)
def test_the_walls_loss_is_that_of_fresh_meshes(name):
    content = {
        "frequency": {"from": "4 GHz", "to": "8 GHz"},
        "probe": {"cable": "RG-405"} | PROBES[name],
        "layer": [{"material": "20-4j"}],
    }
    perfect, lossy = load_case(content), load_case(content | {"conductivity": "1e4 S/m"})
    assert not lossy.fixture.meshing_axes
    points = lossy.domain.from_unit(np.array([[0.0, 0.0], [1.0, 1.0], [0.7, 0.4]]))
    stretched, fresh = (
        FullModel(lossy.fixture, 4, envelope)(points)
        - FullModel(perfect.fixture, 4, envelope)(points)
        for envelope in (points, None)
    )
    assert abs(fresh).min() > 1e-4
    assert abs(stretched / fresh - 1).max() < 0.01
