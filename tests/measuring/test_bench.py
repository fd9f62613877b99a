"""A model and a calibration, prepared once."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support import (
    behind_error_box,
    probe_case,
    relative_error,
    simulated,
    simulated_standards,
    write_touchstone,
)

import probefit
from fem.reduction import Reduction

F, SMA = np.linspace(1e9, 5e9, 41), probefit.load_table("sma")
READ = simulated_standards(F, "open", "water", "methanol")
CALIBRATED = {"checks": {"methanol": READ.pop("methanol")}, "standards": READ}


def test_threads_share_a_bench_and_get_what_invert_gives():
    samples = [behind_error_box(F, SMA(f=F, eps=eps - 3j)) for eps in range(5, 69, 4)]
    bench = probefit.Bench(SMA, **CALIBRATED)
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(bench.invert, samples))
    for sample, result in zip(samples[::5], results[::5], strict=True):
        alone = probefit.invert(SMA, sample, **CALIBRATED)
        assert (result.eps == alone.eps).all() and result.findings == alone.findings
        assert (result.uncertainty["eps_loss"] == alone.uncertainty["eps_loss"]).all()
    assert [finding.code for finding in bench.findings] == ["check-passed"]


@pytest.mark.slow
def test_a_further_sample_of_a_layered_case_needs_no_solve(monkeypatch):
    def layers(eps):
        return ("air", "5 um"), (eps, "0.2 mm"), "metal"

    first, second = (behind_error_box(F, simulated(F, *layers(e))) for e in ("4.4-0.1j", "30-12j"))
    bench = probefit.Bench(probe_case(None, *layers("unknown")), **CALIBRATED)
    assert relative_error(bench.invert(first).eps, 4.4 - 0.1j).max() < 1e-3
    monkeypatch.delattr(Reduction, "add_solutions")
    found = bench.invert(second)
    assert found.ok.all() and relative_error(found.eps, 30 - 12j).max() < 1e-3


def test_files_are_read_when_the_bench_is_made(tmp_path):
    files = {name: write_touchstone(tmp_path / f"{name}.s1p", s) for name, s in READ.items()}
    bench = probefit.Bench("sma", standards=files)
    for file in files.values():
        file.unlink()
    for f in (F, F[::2]):  # another grid needs another calibration
        found = bench.invert(behind_error_box(f, SMA(f=f, eps=9 - 1j)))
        assert relative_error(found.eps, 9 - 1j).max() < 1e-3


def test_unsuitable_standards_are_refused_at_once():
    with pytest.raises(probefit.InputError, match="three or more standards"):
        probefit.Bench(SMA, standards={"short": READ["short"], "open": READ["open"]})
