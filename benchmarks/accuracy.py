"""The accuracy figures of docs/validation.md: make accuracy."""

import os
import time
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import support
from random_campaigns import campaigns, parametric_campaigns
from support import reference_rows, relative_error
from support.flanged_probes import universal_errors
from support.rod_cases import BAND, rod_references, share_of_water_found
from support.solid_cases import solid_references
from timing import Result, report
from trials import (
    absorber_trials,
    bench_trials,
    correction_trials,
    ordinary_trials,
    pole_trials,
    probe_trials,
    ring_trials,
    root_trials,
    slab_trials,
    solid_trials,
    status_trials,
    transmission_trials,
    trl_trials,
)
from trials.sheet_trials import sheet_trial
from trials.status_trials.bench import ORDINARY

import probefit
from campaigns.cases.case import load_case

SLAB = 2.8 - 0.015j
PAPER_DEGREES = {"kind": "nested", "degrees": [5, 4, 5]}


def probes(folder: Path) -> Iterator[Result]:
    rows = reference_rows("probe_planar.jsonl")
    exact = [complex(*r["y"]) for r in rows]
    checks = np.array([r["cross_check"] for r in rows])

    def errors(model: str = "fem", **more: float) -> np.ndarray:
        solved = (probefit.solve(support.planar_case(row, **more), model=model) for row in rows)
        return relative_error([solution.y[0] for solution in solved], exact)

    yield Result("planar, by default: error in y", errors().max(), "", at_most=1e-4)
    beyond = (errors(tolerance=1e-6) - checks).max()
    yield Result("planar, at 1e-6: error beyond the reference's own", beyond, "", at_most=2e-6)
    yield Result("planar, modal solution: error in y", errors("modal").max(), "", at_most=2e-5)
    shaped = []
    for row in reference_rows("probe_shaped.jsonl"):
        start = time.perf_counter()
        y = probefit.solve(support.vessel_case(row)).y[0]
        shaped.append((relative_error(y, complex(*row["y"])), time.perf_counter() - start))
    error, seconds = np.max(shaped, axis=0)
    yield Result("shaped, by default: error in y", error, "", at_most=1e-4)
    yield Result("shaped: the slowest row", seconds, "s", at_most=10)


def universal(folder: Path) -> Iterator[Result]:
    for name, limit in (("universal-half-space", 1e-4), ("universal-sheet", 1e-3)):
        error = universal_errors(name, 2000, seed=1).max()
        yield Result(f"{name}, 2,000 probes: error in y", error, "", at_most=limit)


def guides(folder: Path) -> Iterator[Result]:
    in_s = []
    in_eps = []
    for name in ("A", "B", "B2", "C", "C2"):
        case, exact = support.guide_reference(name, SLAB)
        in_s.append(abs(probefit.solve(case).s - exact.s).max())
        found = probefit.invert(*support.guide_reference(name, "unknown"))
        in_eps.append(relative_error(found.eps, SLAB).max())
    yield Result("waveguides: error in S", max(in_s), "", at_most=1e-3)
    yield Result("waveguides: error in the inverted ε", max(in_eps), "", at_most=5e-3)
    for name, thesis in {"filled-9.61": 10.125e9, "B2": 9.7e9, "C": 10.93e9, "C2": 9.475e9}.items():
        band = {"from": f"{0.97 * thesis} Hz", "to": f"{1.03 * thesis} Hz", "points": 601}
        case = load_case(support.ROOT / "examples" / "waveguide" / f"{name}.toml").content
        solved = probefit.solve(case | {"frequency": band})
        off = 100 * relative_error(solved.frequency[abs(solved.gamma).argmin()], thesis)
        yield Result(f"{name}: reflection minimum, from the thesis's", off, "%", at_most=0.5)


def _errors_in_s(holder: str, references: list[tuple[dict, np.ndarray]]) -> Iterator[Result]:
    for name, asked in (("by default", {}), ("at 1e-6", {"tolerance": 1e-6})):
        error = max(abs(probefit.solve(case | asked).s - s).max() for case, s in references)
        limit = asked.get("tolerance", 1e-4)
        yield Result(f"{holder}, {name}: error in S", error, "", at_most=limit)


def rings(folder: Path) -> Iterator[Result]:
    return _errors_in_s("rings", [*map(support.ring_reference, reference_rows("coax_line.jsonl"))])


def rods(folder: Path) -> Iterator[Result]:
    yield from _errors_in_s("rods", [(case, s) for _, case, s in rod_references()])
    for radii in ((1, 0.5), (1.5, 1), (3, 2)):
        share = 100 * share_of_water_found(BAND, *radii)
        yield Result(f"water in a tube of radii {radii} mm: ok, and right", share, "%", at_least=95)


def surrogates(folder: Path) -> Iterator[Result]:
    box = load_case("thin-sample").content
    points = support.fresh_points(20_000)
    wanted = {
        "reduced": {"kind": "reduced"},
        "polynomial at 1e-4": {"kind": "polynomial", "tolerance": 1e-4},
        "polynomial 5 4 5": {"kind": "polynomial", "degrees": [5, 4, 5]},
        "gp": {"kind": "gp"},
        "nested": {"kind": "nested"},
        "nested 5 4 5": PAPER_DEGREES,
    }
    tables = probefit.run(box | {"surrogate": wanted}, folder / "box")
    tables["shipped thin-sample"] = probefit.load_table("thin-sample")
    exact = tables["reduced"]
    (reference, gamma) = support.thin_box()
    for name, table in tables.items():
        error = abs(np.append(table(**points) - exact(**points), table(**reference) - gamma)).max()
        yield Result(f"{name}, of size {table.model.size}: error in Γ", error, "")
        yield Result("  stated over found", table.error["max_error"] / error, "", at_least=0.5)
    within = abs(tables["gp"](**points) - exact(**points)) < 1.96 * tables["gp"].std(**points)
    yield Result("gp: within its 95 % band", 100 * within.mean(), "%", at_least=90, at_most=99.5)
    box["layer"][0]["material"] = {"eps_real": [1.8, 20]}
    real = support.fresh_points(20_000, loss=0)
    nested = probefit.run(box | {"surrogate": {"n": PAPER_DEGREES}}, folder / "real")["n"]
    rms = np.sqrt(np.mean(abs(nested(**real) - exact(**real)) ** 2))
    yield Result("nested over real ε: rms error in Γ", rms, "", at_most=0.009)


def inversions(folder: Path) -> Iterator[Result]:
    points, gamma = support.thin_box()
    sweep = probefit.Sweep(points["f"], gamma)
    found = probefit.invert("thin-sample", sweep, thickness=points["thickness"])
    error = np.where(found.ok, relative_error(found.eps, points["eps"]), np.inf).max()
    yield Result("the reference box: error in the inverted ε", error, "", at_most=1e-3)
    f = np.linspace(1e9, 7e9, 7)
    for name, known, eps, rest in [
        ("a sheet behind an air gap", ("air", "5 um"), 4.4, ["0.2 mm"]),
        ("water behind a foil", (2.3, "12 um"), "water", []),
    ]:
        true, sought = (
            support.probe_case(f, known, (material, *rest), *["metal"] * len(rest))
            for material in (eps, "unknown")
        )
        found = probefit.invert(sought, probefit.solve(true, model="modal"))
        error = relative_error(found.eps, eps if rest else probefit.material("water", f)).max()
        yield Result(f"{name}: error in ε", error, "", at_most=1e-3)


def error_bars(folder: Path) -> Iterator[Result]:
    wrong, covered, plain, resonant = bench_trials.figures([*map(bench_trials.trial, range(200))])
    yield Result("200 measurements: ok rows over 5u wrong", wrong, "%", at_most=0.5)
    yield Result("  without faults: within 2u", covered, "%", at_least=92, at_most=99)
    yield Result("  ok, with one solution", plain, "%", at_least=95)
    yield Result("  ok, on resonant sheets and pins", resonant, "%", at_least=60)


def ordinary_benches(folder: Path) -> Iterator[Result]:
    trials = [*map(ordinary_trials.trial, range(1000, 1400))]
    wrong, covered, ok = ordinary_trials.figures(trials)
    yield Result("400 sweeps on ordinary benches: ok rows over 5u wrong", wrong, "%", at_most=0.5)
    yield Result("  within 2u", covered, "%", at_least=90)
    yield Result("  ok", ok, "%", at_least=75)
    for kind in dict.fromkeys((t.setup, t.fault) for t in trials):
        wrong = ordinary_trials.figures([t for t in trials if (t.setup, t.fault) == kind])[0]
        yield Result(f"  over 5u wrong: {kind[0]}, {kind[1] or 'no other fault'}", wrong, "%")


def corrections(folder: Path) -> Iterator[Result]:
    trials = [*map(correction_trials.trial, range(1000, 1160))]
    covered, rms, largest = correction_trials.figures(trials)
    yield Result("160 corrected sweeps: within 2u", covered, "%", at_least=90)
    yield Result("  rms error over u", rms, "")
    yield Result("  largest error over u", largest, "", at_most=5)


def statuses(folder: Path) -> Iterator[Result]:
    first = int(os.environ.get("FIRST_SEED", 20_000))
    ordinary = [status_trials.run_trial(seed, False) for seed in range(first, first + 400)]
    for fixture, row in status_trials.summarise(ordinary).items():
        yield Result(f"ordinary bench, {fixture}: ok", 100 * row["ok"], "%", at_least=95)
        yield Result("  within 2u", 100 * row["within_2u"], "%", at_least=90, at_most=99)
        yield Result("  wrong by 3 % and 5u", 100 * row["wrong"], "%", at_most=0.1)
    faulty = [status_trials.run_trial(seed, True) for seed in range(first + 400, first + 1400)]
    for name, is_blunder in ("an error 2 to 5 times the ordinary", False), ("a blunder", True):
        row = status_trials.figures([t for t in faulty if (t.fault not in ORDINARY) == is_blunder])
        yield Result(f"{row['trials']} sweeps with {name}: ok", 100 * row["ok"], "%")
        yield Result("  wrong by 3 % and 5u", 100 * row["wrong"], "%", at_most=0.1)


def whole_sweeps(folder: Path) -> Iterator[Result]:
    errors, shares, seconds = map(np.array, zip(*map(sheet_trial, range(50)), strict=True))
    yield Result(
        "50 sheets: ε′ and thickness within 1 %", (errors.max(axis=1) < 0.01).sum(), "", at_least=45
    )
    yield Result(
        "  within their 95 % intervals", 100 * np.mean(shares < 1), "%", at_least=90, at_most=99
    )
    yield Result("  the slowest fit", seconds.max(), "s", at_most=20)


def slabs(folder: Path) -> Iterator[Result]:
    wrong, covered, kept = slab_trials.figures([*map(slab_trials.slab_trial, range(300))])
    yield Result("300 slabs: ok rows over 5 % and 5u wrong", wrong, "", at_most=0.5)
    yield Result("  ok rows within 2u", covered, "%", at_least=90)
    yield Result("  ok, of the rows right to 1 %", kept, "%", at_least=90)


def transmissions(folder: Path) -> Iterator[Result]:
    for is_ordinary, bench in (False, "noise alone"), (True, "an ordinary bench"):
        trials = [transmission_trials.transmission_trial(n, is_ordinary) for n in range(4000, 4300)]
        wrong, covered, kept = slab_trials.figures(trials)
        yield Result(f"300 slabs by S21, {bench}: ok, 5 % and 5u wrong", wrong, "", at_most=0.5)
        yield Result("  ok rows within 2u", covered, "%", at_least=90)
        yield Result("  ok, of the rows right to 1 %", kept, "%", at_least=90)


def absorbers(folder: Path) -> Iterator[Result]:
    trials = [*map(absorber_trials.absorber_trial, range(100, 120))]
    right, covered, wrong = absorber_trials.figures(trials)
    yield Result("20 gapped absorbers: rows ok, and within 1 % or 3u", right, "%", at_least=95)
    yield Result("  ok rows within 2u", covered, "%", at_least=90)
    yield Result("  ok rows over 5u wrong", wrong, "%", at_most=0.5)


def gap_correction(folder: Path) -> Iterator[Result]:
    trials = [*map(ring_trials.ring_trial, range(300))]
    wrong, covered, kept = slab_trials.figures(trials, wrong_by=0.01)
    yield Result("300 gapped rings: ok rows over 1 % and 5u wrong", wrong, "", at_most=0.5)
    yield Result("  ok rows within 2u", covered, "%", at_least=90)
    yield Result("  ok, of the rows right to 1 %", kept, "%", at_least=90)


def roots(folder: Path) -> Iterator[Result]:
    ways = {"invert": "invert", "python": "exported Python", "c99": "exported C"}
    tables = (root_trials.random_table(seed, folder / str(seed))[1] for seed in range(10))
    trials = [root_trials.root_trial(t, seed, 30, [*ways][1:]) for seed, t in enumerate(tables)]
    for way, name in ways.items():
        wrong, kept = root_trials.figures([trial[way] for trial in trials if way in trial])
        yield Result(f"10 tables, by {name}: ok rows over 5u wrong", wrong, "%", at_most=0.5)
        yield Result("  rows that are ok", kept, "%")


def fitted_probes(folder: Path) -> Iterator[Result]:
    trials = [probe_trials.probe_trial(seed, shaped=seed >= 346) for seed in range(300, 350)]
    determined, covered, gains = probe_trials.figures(trials)
    yield Result("50 real probes: dimensions that are ok", determined, "%")
    yield Result("  of those, within 2u", covered, "%", at_least=90, at_most=99)
    yield Result(
        f"  least gain of the {len(gains)} that erred by 2 %", gains.min(), "×", at_least=3
    )


def solids(folder: Path) -> Iterator[Result]:
    for name, case, exact, own_error in solid_references():
        error = abs(probefit.solve(case).s[0] - exact).max()
        yield Result(f"{name}: error in S", error, "", at_most=1e-3 + own_error)


def random_solids(folder: Path) -> Iterator[Result]:
    stated, true = np.transpose([solid_trials.run_trial(seed) for seed in range(20)])
    yield Result("20 random solids: the largest error in S", true.max(), "", at_most=1e-3)
    yield Result("  the least stated error over the true", (stated / true).min(), "×", at_least=0.5)


def trl(folder: Path) -> Iterator[Result]:
    warnings.filterwarnings("ignore", category=UserWarning, module="trials.trl_trials")
    for kind in ("noise", "ordinary", "no switch terms"):
        ok, covered, wrong = trl_trials.figures(range(100, 200), kind)
        yield Result(f"100 TRL benches, {kind}: rows that are ok", ok, "%")
        yield Result("  of those, within 2u", covered, "%", at_least=93)
        yield Result("  beyond 5u", wrong, "%", at_most=0.1)
    ratios = np.concatenate([trl_trials.run_whole_sweep_trial(seed) for seed in range(100, 150)])
    yield Result("50 TRL benches, by `identify`: ok parameters of 100", len(ratios), "")
    yield Result("  of those, within 2u", 100 * np.mean(ratios <= 2), "%", at_least=93)
    yield Result("  the largest error over its uncertainty", ratios.max(), "×", at_most=5)


def resonant_campaigns(folder: Path) -> Iterator[Result]:
    first = int(os.environ.get("FIRST_SEED", 140))
    trials = [pole_trials.run_trial(seed) for seed in range(first, first + 40)]
    ratio = max(trial["found"] / trial["stated"] for trial in trials)
    yield Result("40 resonant campaigns: error at poles over the stated", ratio, "×", at_most=1.5)
    covered = 100 * max(trial["covered"] for trial in trials)
    yield Result("  the largest share in windows", covered, "%", at_most=1)


if __name__ == "__main__":
    report(
        probes,
        universal,
        guides,
        rings,
        rods,
        solids,
        random_solids,
        surrogates,
        inversions,
        error_bars,
        ordinary_benches,
        corrections,
        trl,
        statuses,
        fitted_probes,
        whole_sweeps,
        slabs,
        transmissions,
        absorbers,
        gap_correction,
        roots,
        campaigns,
        parametric_campaigns,
        resonant_campaigns,
    )
