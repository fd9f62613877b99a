"""A resumed campaign repeats no finished table and no solve of an audit: the fault rerun-refits."""

from collections import defaultdict

import numpy as np
import pytest
from support import probe_case

import probefit
from campaigns.cases.simulation import FullModel
from campaigns.running import saved_work
from metrology.base import progress

CASE = probe_case(
    {"from": "1 GHz", "to": "3 GHz"},
    {"eps_real": [2, 9]},
    design={"points": 256},
    surrogate={
        "rough": {"kind": "nested", "degrees": [1, 1], "tolerance": 1e-3},
        "second": {"kind": "polynomial", "tolerance": 1e-3},
    },
)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_rerun_refits(tmp_path, monkeypatch):
    monkeypatch.setattr(saved_work, "_LEAST_SECONDS_TO_SAVE", 0)
    solved = []
    solve = FullModel.__call__

    def record(self, points):
        solved.append(np.array(list(points.values())).tobytes())
        return solve(self, points)

    monkeypatch.setattr(FullModel, "__call__", record)
    shares = defaultdict(list)

    def interrupt(stage, done, total):
        shares[stage].append(done / total)
        if (stage, done) == ("fitting and auditing", 1):
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        probefit.run(CASE, tmp_path, jobs=1, progress=interrupt)
    assert all(each == sorted(each) for each in shares.values())
    first = (tmp_path / "rough.json").stat().st_mtime_ns
    before = set(solved)
    solved.clear()
    tables = probefit.run(CASE, tmp_path, jobs=1)
    assert before and not before & set(solved)
    assert (tmp_path / "rough.json").stat().st_mtime_ns == first
    assert "table-tolerance" in {finding.code for finding in tables.findings}  # It still warns.
    assert not list(tmp_path.glob("*.bak"))

    # A changed option or a damaged file makes only that table again.
    second = (tmp_path / "second.json").stat().st_mtime_ns
    (tmp_path / "rough.json").write_text("{}")
    assert probefit.run(CASE, tmp_path, jobs=1)["rough"].error == tables["rough"].error
    assert (tmp_path / "second.json").stat().st_mtime_ns == second
    changed = CASE | {"surrogate": {"second": {"kind": "nested", "tolerance": 1e-3}}}
    assert probefit.run(changed, tmp_path, jobs=1)["second"].kind == "nested"


def test_progress_in_parts_only_moves_forward():
    seen = []
    listening = progress.send_progress_to(lambda *report: seen.append(report))
    with listening, progress.report_forward_only():
        for start in 0, 0.5:
            with progress.report_share(start, start + 0.5):
                for done, total in (1, 2), (2, 10), (9, 10):
                    progress.report_progress("stage", done, total)
        with progress.name_stages(" again"):
            progress.report_progress("stage", 0, 3)
    assert [done for _, done, _ in seen] == [25, 25, 45, 75, 75, 95, 0]
    assert seen[-1] == ("stage again", 0, 3)
