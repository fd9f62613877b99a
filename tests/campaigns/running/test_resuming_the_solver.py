import pytest
from support import probe_case

import probefit
from fem.basis import Basis

SHEET = {"eps_real": [2, 30], "loss_tangent": [0, 0.5]}, ["0.1 mm", "3 mm"]
CAMPAIGN = probe_case({"from": "0.2 GHz", "to": "10 GHz"}, SHEET, 1.05, tolerance=1e-3)
CAMPAIGN |= {"design": {"points": 128}}


@pytest.mark.slow
def test_a_campaign_stopped_in_its_preparation_goes_on_to_the_same_dataset(tmp_path, monkeypatch):
    steps, stop_at, additions = [], [None], Basis._additions  # noqa: SLF001

    def counted(*arguments):
        steps.append(None)
        if len(steps) == stop_at[0]:
            raise KeyboardInterrupt
        return additions(*arguments)

    monkeypatch.setattr(Basis, "_additions", counted)
    monkeypatch.setattr("fem.journal._SECONDS_PER_PAGE", 0)
    probefit.run(CAMPAIGN, tmp_path / "whole")
    whole = len(steps)
    stop_at[0] = whole + 3 * whole // 4
    with pytest.raises(KeyboardInterrupt):
        probefit.run(CAMPAIGN, tmp_path / "stopped")
    probefit.run(CAMPAIGN, tmp_path / "stopped")
    assert whole > 12 and len(steps) <= 2 * whole + 1
    first, second = (tmp_path / name / "dataset.csv" for name in ("whole", "stopped"))
    assert first.read_bytes() == second.read_bytes()
    assert not list((tmp_path / "stopped").rglob("journal-*"))
