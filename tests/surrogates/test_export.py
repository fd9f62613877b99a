import runpy
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from support import ROOT, parse_csv, thin_box

import probefit

each_table = pytest.mark.parametrize("name", ["thin-sample", "ellison", "you-published"])
HOSTILE = "x */ \\\n#error\nraise SystemExit\nerror('x') '''"


def exported(name, format, path):
    """Points of which the last is outside the domain, and the table's Γ at the others."""
    table = replace(probefit.load_table(name), name=HOSTILE)
    probefit.export(table, format, path)
    points = table.region.from_unit(np.random.default_rng(0).random((6, table.region.dimensions)))
    expected = np.append(table(**points)[:-1], np.nan)
    points["f"][-1] = 1e11
    return points, expected


def require(program):
    return shutil.which(program) or pytest.skip(f"{program} is not installed")


@each_table
def test_python(name, tmp_path):
    points, expected = exported(name, "python", tmp_path / "f.py")
    found = runpy.run_path(tmp_path / "f.py")["probe_gamma"](**points)
    assert np.allclose(found, expected, rtol=0, atol=1e-9, equal_nan=True)


def rows_of(points, unit):
    columns = [
        [
            f"{z.real:.17g} + {z.imag:.17g} * {unit}" if np.iscomplexobj(z) else f"{z:.17g}"
            for z in v
        ]
        for v in points.values()
    ]
    return [", ".join(row) for row in zip(*columns, strict=True)]


def assert_prints(command, expected, folder):
    printed = subprocess.check_output(command, text=True, cwd=folder)
    found = np.array(printed.split(), float).view(complex)
    assert np.allclose(found, expected, rtol=0, atol=1e-9, equal_nan=True)


@each_table
def test_c(name, tmp_path):
    points, expected = exported(name, "c", tmp_path / "f.c")
    calls = "".join(
        f'g = probe_gamma({row}); printf("%.17g %.17g\\n", creal(g), cimag(g));'
        for row in rows_of(points, "I")
    )
    main = f'#include <stdio.h>\n#include "f.c"\nint main(void) {{ double complex g; {calls} }}\n'
    (tmp_path / "main.c").write_text(main)
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror"]
    subprocess.run([require("cc"), *flags, "main.c", "-lm", "-o", "main"], check=True, cwd=tmp_path)
    assert_prints([tmp_path / "main"], expected, tmp_path)


@each_table
def test_octave(name, tmp_path):
    points, expected = exported(name, "matlab", tmp_path / "my_probe.m")
    calls = "".join(
        f"g = my_probe({row}); printf('%.17g %.17g\\n', real(g), imag(g));"
        for row in rows_of(points, "1i")
    )
    assert_prints([require("octave-cli"), "--norc", "--eval", calls], expected, tmp_path)


def test_nested_coefficients_are_plain_powers_in_both_layouts(thin_sample):
    table, (points, _) = probefit.load_table(thin_sample / "you.json"), thin_box()
    f, eps, h = (values[:, None] for values in points.values())
    c = parse_csv(probefit.export(table, "csv"))
    terms = f ** c["f_power"] * eps ** c["eps_power"] * h ** c["thickness_power"]
    assert abs(terms @ (c["real"] + 1j * c["imag"]) - table(**points)).max() < 1e-8
    c = parse_csv(probefit.export(table, "you"))
    in_f = sum(c[f"f^{i}"] * f**i for i in range(6)) * np.where(c["table"] == "real", 1, 1j)
    total = (in_f * eps ** c["eps_power"] * (1e3 * h) ** c["h_power"]).sum(axis=1)
    assert abs(total - table(**points)).max() < 1e-8


def test_the_published_coefficients_come_back():
    c = parse_csv(probefit.export("you-published", "you"))
    for i, j, k, real, _ in np.loadtxt(
        ROOT / "fitted/you-published.csv", delimiter=",", skiprows=1
    ):
        row = (c["table"] == "real") & (c["eps_power"] == j) & (c["h_power"] == k)
        assert c[f"f^{i:.0f}"][row] == pytest.approx(real, rel=1e-12, abs=0)
