"""Speed and memory against their targets, beside NGSolve. On an idle machine: make bench."""

import re
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import ngsolve
import numpy as np
import rival
from derivative_speed import derivatives
from fitting_speed import characterising
from gains import box_campaign, gains
from laboratory import batch, logging
from line_speed import coaxial_line
from reading import longest_sweeps, points_with_three_decimals, refusals, scaling
from real_campaigns import hard_campaigns, real_campaigns
from rod_speed import rods
from solid_speed import solids, tablet
from support import (
    ROOT,
    behind_error_box,
    guide_case,
    guide_reference,
    noise,
    probe_case,
    reference_rows,
    simulated,
    simulated_standards,
    thin_box,
    write_touchstone,
)
from timing import Result, fastest, report, whole_process
from workbench_speed import workbench

import probefit
from campaigns.cases.case import load_case
from campaigns.cases.simulation import FullModel
from fem.memory import keep_freed_memory
from fem.ports import CoaxPort
from fem.system import solve_each
from fem.threads import long_run, one_blas_thread

EXAMPLES = ROOT / "examples"
BOX_POINTS, BOX_GAMMA = thin_box()


def one_solve(folder: Path) -> Iterator[Result]:
    """ε = 20, 0.1 mm, 7 GHz: the hardest corner of the thin-sample box."""
    rows = reference_rows("probe_planar.jsonl")
    exact = complex(*next(r for r in rows if (r["name"], r["f_ghz"]) == ("sma-thin", 7))["gamma"])
    layers = [{"material": 20, "thickness": "0.1 mm"}, {"material": "metal"}]
    fixture = load_case(load_case("thin-sample").content | {"layer": layers}).fixture
    ladder, point = fixture.discretisations({"f": np.array([7e9])}, 1e-5)
    with long_run():
        system = ladder.system(ladder.orders[0])
    solvers = {
        "probefit": partial(solve_each, system, point),
        "NGSolve": partial(rival.sheet_probe(0.1, order=5, rings=5, cell=1), 7e9, 20 + 0j, 0.1),
    }
    seconds = {}
    for name, solve in solvers.items():
        with one_blas_thread(), long_run():  # as in a campaign, which uses the compiled kernels
            seconds[name] = fastest(solve, 200)
        error = CoaxPort.distance(np.ravel(solve()), np.array(exact)).item()
        yield Result(f"one solve, {name}: error in y", error, "", at_most=1e-5)
        yield Result(f"one solve, {name}", 1e3 * seconds[name], "ms")
    yield Result(
        "one solve: speed over NGSolve's", seconds["NGSolve"] / seconds["probefit"], "×", at_least=2
    )


def campaign(folder: Path) -> Iterator[Result]:
    def run(points: int, name: str) -> tuple[float, float]:
        (folder / "box.toml").write_text(box_campaign(points), "utf-8")
        return whole_process("run", folder / "box.toml", "-o", folder / name)

    seconds, memory = min(run(100_000, name) for name in "abc")
    error = abs(probefit.load_table(folder / "a" / "reduced.json")(**BOX_POINTS) - BOX_GAMMA).max()
    yield Result("100,000 points, probefit: error in Γ", error, "", at_most=2e-5)
    yield Result("100,000 points, probefit", seconds, "s")
    yield Result("100,000 points, probefit: memory", memory, "GB", at_most=1)

    solve = rival.sheet_probe(0.2, order=6, rings=4, cell=1)

    def box() -> list[complex]:
        return [
            solve(f, complex(eps), 1e3 * h) for f, eps, h in zip(*BOX_POINTS.values(), strict=True)
        ]

    each = fastest(box, 5) / len(BOX_GAMMA)
    yield Result(
        "100,000 points, NGSolve: error in Γ", abs(box() - BOX_GAMMA).max(), "", at_most=2e-5
    )
    yield Result("100,000 points, NGSolve: each", 1e3 * each, "ms")
    yield Result("100,000 points: speed over NGSolve's", 1e5 * each / seconds, "×", at_least=400)

    million, memory = run(1_000_000, "million")
    yield Result("a million points, probefit", million, "s")
    yield Result("a million points: speed over NGSolve's", 1e6 * each / million, "×", at_least=2000)
    yield Result("a million points: memory", memory, "GB", at_most=1)


def waveguide(folder: Path) -> Iterator[Result]:
    reference = guide_reference("B", 2.8 - 0.015j)[1]
    f = reference.frequency
    exact = reference.s[:, :2]
    case = EXAMPLES / "waveguide" / "B.toml"
    seconds, memory = min(whole_process("solve", case) for _ in range(3))
    band = [f"{x} Hz" for x in np.append(f, np.linspace(8.2e9, 12.4e9, 201))]
    ours = probefit.solve(load_case(case).content | {"frequency": band}).s[: len(f), :2]
    yield Result(
        "201 points of case B, probefit: error in S", abs(ours - exact).max(), "", at_most=1e-3
    )
    yield Result("201 points of case B, probefit", seconds, "s")
    yield Result("201 points of case B, probefit: memory", memory, "GB", at_most=4)

    solve = rival.corner_block((10.16, 9.61, 22.86), 2.8 - 0.015j, order=2, smallest=2, cell=6)
    theirs: list[tuple[complex, complex]] = []
    with ngsolve.TaskManager():
        each = min(fastest(lambda x=x: theirs.append(solve(x)), 1) for x in f)
    yield Result(
        "201 points of case B, NGSolve: error in S", abs(theirs - exact).max(), "", at_most=1e-3
    )
    yield Result("201 points of case B, NGSolve: each", each, "s")
    yield Result(
        "201 points of case B: speed over NGSolve's", 201 * each / seconds, "×", at_least=250
    )


def parametric_guide(folder: Path) -> Iterator[Result]:
    """A slab's table over ε, length and gap, against a fresh mesh of each of 40 shapes."""
    case = load_case(EXAMPLES / "waveguide-slab.toml")
    seconds, memory = whole_process("run", EXAMPLES / "waveguide-slab.toml", "-o", folder / "slab")
    table = probefit.load_table(folder / "slab" / "table.json")
    points = case.domain.from_unit(case.domain.unit_sample(40, 1))
    exact = FullModel(case.fixture, order=6)(points)
    yield Result("a slab's table: error in S", abs(table(**points) - exact).max(), "", at_most=1e-3)
    yield Result("a slab's table: stated error", table.error["max_error"], "", at_most=1e-3)
    yield Result("a slab's table", seconds, "s", at_most=120)
    yield Result("a slab's table: memory", memory, "GB", at_most=2)


def tables(folder: Path) -> Iterator[Result]:
    table = probefit.load_table("thin-sample")
    f = np.linspace(0.5e9, 7e9, 1601)
    million = table.region.from_unit(np.random.default_rng(0).random((1_000_000, 4)))
    yield Result(
        "thin-sample: a million points", fastest(lambda: table(**million), 3), "s", at_most=1
    )
    sweep = probefit.Sweep(f, table(f=f, eps=4.4 - 0.1j, thickness=2e-4))
    seconds = fastest(lambda: probefit.invert(table, sweep, thickness=2e-4), 30)
    yield Result("thin-sample: inverting 1,601 points", 1e3 * seconds, "ms", at_most=5)
    np.savetxt(folder / "s.s1p", np.c_[f, sweep.s.real, sweep.s.imag], header="Hz S RI R 50")
    for name, limit, arguments in [
        ("probefit --help", 0.3, ["--help"]),
        (
            "probefit invert, with a shipped table",
            1,
            ["invert", "thin-sample", folder / "s.s1p", "--thickness", "0.2mm"],
        ),
    ]:
        yield Result(name, min(whole_process(*arguments)[0] for _ in range(5)), "s", at_most=limit)


def bench(folder: Path) -> Iterator[Result]:
    f = np.linspace(0.5e9, 7e9, 201)
    rng = np.random.default_rng(0)

    def noisy(sweep: probefit.Sweep) -> probefit.Sweep:
        return probefit.Sweep(f, sweep.s + noise(rng, len(f), 3e-4))

    def sheet(eps: str) -> tuple[object, ...]:
        return ("air", "5 um"), (eps, "0.2 mm"), "metal"

    read = {n: noisy(s) for n, s in simulated_standards(f, "open", "water", "methanol").items()}
    options = {"checks": {"methanol": read.pop("methanol")}, "standards": read}
    for name, model, limit, samples in [
        ("a table", "sma", 10, [("dmso",), ("saline",)]),
        ("a layered case", probe_case(None, *sheet("unknown")), 100, map(sheet, ("4.4", "30-9j"))),
    ]:
        first, further = (noisy(behind_error_box(f, simulated(f, *layers))) for layers in samples)
        (prepared := probefit.Bench(model, **options)).invert(first)
        seconds = np.median([fastest(partial(prepared.invert, further), 1) for _ in range(15)])
        yield Result(f"a bench with {name}: 201 more points", 1e3 * seconds, "ms", at_most=limit)


def new_probe(folder: Path) -> Iterator[Result]:
    commands = [
        ["init", folder / "cable.toml"],
        ["run", folder / "cable.toml", "-o", folder / "cable"],
        ["audit", folder / "cable" / "table.json"],
    ]
    seconds = sum(whole_process(*command)[0] for command in commands)
    error = probefit.load_table(folder / "cable" / "table.json").error["max_error"]
    yield Result("a bare cable, from init to an audited table", seconds, "s", at_most=120)
    yield Result("a bare cable: error in Γ", error, "", at_most=1e-3)


def any_probe(folder: Path) -> Iterator[Result]:
    seconds = whole_process("run", EXAMPLES / "probe-family.toml", "-o", folder / "family")[0]
    yield Result("a table over a probe's radii", seconds, "s", at_most=15)
    f = np.linspace(0.5e9, 15e9, 201)
    gamma = probefit.load_table("sma")(f=f, eps=probefit.material("saline", f))
    file = write_touchstone(folder / "saline.s1p", probefit.Sweep(f, gamma))
    case, table = (
        min(whole_process("invert", model, file)[0] for _ in range(5))
        for model in ("0.65mm,2.05mm,2.06", "sma")
    )
    yield Result(
        "inverting saline from dimensions: time over a table's", case / table, "×", at_most=2
    )


def blocks(folder: Path) -> Iterator[Result]:
    f = np.linspace(8.2e9, 12.4e9, 101)
    rng = np.random.default_rng(0)
    for eps, size, x in [(20 - 0.05j, (10, 9.8, 6), 6.43), (30 - 0.1j, (22.6, 9.9, 3), 0.13)]:
        s = probefit.solve(guide_case(f, eps, size, x)).s
        sweep = probefit.Sweep(f, s + noise(rng, s.shape, 1e-3))
        start = time.perf_counter()
        found = probefit.invert(guide_case(f, "unknown", size, x), sweep)
        yield Result(
            f"a block of ε′ {eps.real:g}: inverting 101 rows", time.perf_counter() - start, "s"
        )
        right = 100 * np.mean(found.ok & (abs(found.eps / eps - 1) < 0.01))
        yield Result("  ok, and within 1 %", right, "%", at_least=95)


def workers(folder: Path) -> Iterator[Result]:
    text = (EXAMPLES / "probe-family.toml").read_text("utf-8").partition("[surrogate")[0]
    lossy = re.sub(r"(?m)^insulator = .*", 'insulator = "2.06-0.001j"', text)  # so it remeshes
    (folder / "family.toml").write_text(lossy, "utf-8")
    one, two = (
        whole_process("run", folder / "family.toml", "-o", folder / str(jobs), "--jobs", jobs)[0]
        for jobs in (1, 2)
    )
    yield Result("a campaign that remeshes, on one worker", one, "s")
    yield Result("a campaign that remeshes: two workers over one", one / two, "×", at_least=1.6)


if __name__ == "__main__":
    keep_freed_memory()  # as the command line does
    report(
        one_solve,
        real_campaigns,
        hard_campaigns,
        gains,
        campaign,
        waveguide,
        parametric_guide,
        coaxial_line,
        derivatives,
        rods,
        solids,
        tablet,
        tables,
        bench,
        new_probe,
        characterising,
        any_probe,
        blocks,
        workers,
        logging,
        batch,
        workbench,
        scaling,
        refusals,
        longest_sweeps,
        points_with_three_decimals,
    )
