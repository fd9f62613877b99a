"""A table, a case and exported code give the sample's root, or decline."""

import numpy as np
import pytest
from support import DATA, relative_error
from support.exported_code import run_exported
from trials import root_trials

import probefit

FAULTS = DATA / "faults" / "measuring"


def table_of(fault, folder):
    return probefit.run(FAULTS / fault / "campaign.toml", folder, jobs=1)["t"]


@pytest.fixture(scope="module")
def guide(tmp_path_factory):
    return table_of("guide-table-wrong-ok-rows", tmp_path_factory.mktemp("guide"))


@pytest.fixture(scope="module")
def needle(tmp_path_factory):
    return table_of("exported-inverse-wrong-root", tmp_path_factory.mktemp("needle"))


@pytest.mark.slow
class TestABlockUnderANarrowGap:
    def test_its_table_gives_the_sample_in_every_row(self, guide):
        sweep = probefit.solve(FAULTS / "guide-table-wrong-ok-rows" / "sample.toml")
        found = probefit.invert(guide, sweep)
        assert found.ok.all() and relative_error(found.eps, 8 - 0.02j).max() < 2e-3

    def test_rows_need_no_help_from_their_neighbours(self, guide):
        points = guide.region.from_unit(np.random.default_rng(0).random((600, 3)) ** [1, 1, 4])
        found = probefit.invert(guide, probefit.Sweep(points["f"], guide(**points)))
        assert found.ok.all() and relative_error(found.eps, points["eps"]).max() < 2e-3

    def test_a_share_of_the_random_tables(self, tmp_path):
        table = root_trials.random_table(107, tmp_path)[1]
        wrong, kept = root_trials.figures([root_trials.root_trial(table, 107)["invert"]])
        assert wrong == 0 and kept > 99


@pytest.mark.slow
class TestTissueOnANeedle:
    @pytest.mark.parametrize("runner", ["python", "c99", "octave"])
    def test_the_exported_inverse_is_right_or_nan(self, needle, runner):
        f, eps = np.linspace(0.5e9, 10e9, 201), 45 - 18j
        found = run_exported(needle, runner, f=f, gamma=needle(f=f, eps=eps))
        assert np.nanmax(relative_error(found, eps)) < 1e-3 and np.isfinite(found[:150]).all()

    def test_so_are_random_samples(self, needle):
        for result in root_trials.root_trial(needle, 1001, samples=10).values():
            wrong, kept = root_trials.figures([result])
            assert wrong == 0 and kept > 80
