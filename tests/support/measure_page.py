"""Simulated files for the workbench's Measure area, and steps that its browser tests share."""

import numpy as np

import probefit
from support import behind_error_box, filled_line, noise, write_touchstone

PROBE_BAND = np.linspace(1e9, 5e9, 21)
GUIDE_BAND = np.linspace(8.2e9, 12.4e9, 21)


def write_probe_sweeps(folder, materials):
    """Write what the probe sma reads on each file's material, which is a name or a number."""
    folder.mkdir(parents=True, exist_ok=True)
    table = probefit.load_table("sma")
    rng = np.random.default_rng(list("".join(materials).encode()))
    f = PROBE_BAND
    for name, material in materials.items():
        gamma = np.full(len(f), -1 + 0j)
        if material != "short":
            eps = probefit.material(material, f) if isinstance(material, str) else material
            gamma = table(f=f, eps=eps)
        read = behind_error_box(f, gamma).s + noise(rng, len(f), 1e-4)
        if name.endswith(".csv"):
            rows = np.c_[f, read.real, read.imag]
            heading = "f_hz,gamma_re,gamma_im"
            np.savetxt(folder / name, rows, delimiter=",", header=heading, comments="")
        else:
            write_touchstone(folder / name, probefit.Sweep(f, read))
    return [folder / name for name in materials]


def write_slab(path, eps, length=3e-3, mu=1.0):
    """Write the calibrated sweep of a slab that fills WR-90."""
    rng = np.random.default_rng(list(path.name.encode()))
    s = filled_line(GUIDE_BAND, eps, length, mu) + noise(rng, (len(GUIDE_BAND), 4), 1e-4)
    write_touchstone(path, probefit.Sweep(GUIDE_BAND, s))
    return path


def write_trl_set(folder):
    """Write the raw sweeps of TRL standards, and of a 4 mm slab with ε = 4.2 - 0.08j, in WR-90."""
    import skrf

    band = skrf.Frequency.from_f(GUIDE_BAND, unit="Hz")
    size = {"a": 22.86e-3, "b": 10.16e-3, "rho": None}
    air = skrf.media.RectangularWaveguide(band, **size)
    filled = skrf.media.RectangularWaveguide(band, ep_r=4.2 - 0.08j, z0_port=air.z0, **size)
    adapter = air.shunt_capacitor(8e-15) ** air.line(0.03, "m")
    terms = {
        "forward.s1p": np.full(len(band), 0.05j),
        "reverse.s1p": np.full(len(band), -0.04 + 0j),
    }
    devices = {
        "thru.s2p": air.thru(),
        "reflect.s2p": air.short(nports=2),
        "line.s2p": air.line(9.6e-3, "m"),
        "slab.s2p": filled.line(4e-3, "m"),
    }
    sweeps = dict(terms)
    for name, device in devices.items():
        switches = [skrf.Network(frequency=band, s=s) for s in terms.values()]
        raw = skrf.calibration.terminate(adapter**device ** adapter.flipped(), *switches)
        sweeps[name] = raw.s.transpose(0, 2, 1).reshape(-1, 4)
    for name, s in sweeps.items():
        write_touchstone(folder / name, probefit.Sweep(GUIDE_BAND, s))
    return [folder / name for name in sweeps]


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def add_files(page, files):
    with page.expect_file_chooser() as chooser:
        page.locator("#drop").click()
    chooser.value.set_files(files)


def download(page, label, path):
    with page.expect_download() as started:
        press(page, label)
    started.value.save_as(path)
    return path


def read_rows(panel, table=".result-table"):
    """Return the text of each cell of a panel's table, without the headings."""
    return panel.locator(f"{table} tr:has(td)").evaluate_all(
        "rows => rows.map((row) => [...row.cells].map((cell) => cell.textContent))"
    )
