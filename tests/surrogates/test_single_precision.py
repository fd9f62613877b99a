"""Exported C in single precision, against the table and against the inverse in doubles."""

import re

import numpy as np
import pytest
from support import DATA
from support.exported_code import compile_and_run, execute, run_exported

import probefit

AUTO = DATA / "faults" / "tables" / "table-as-campaign" / "auto.json"
MAIN = """
#include <stdio.h>
#include "code.c"
int main(void) {
    float x[6], out[6];
    FILE *in = fopen("in", "rb"), *result = fopen("out", "wb");
    while (fread(x, sizeof x, 1, in)) {
        probe_gamma_parts(x[0], x[1], x[2], x[3], out);
        probe_eps_parts(x[0], x[4], x[5], x[3], out + 2);
        probe_eps_from_parts(x[0], x[4], x[5], x[3], 1.2f * x[1], 0.5f * x[2], out + 4);
        fwrite(out, sizeof out, 1, result);
    }
    return fclose(result);
}
"""


@pytest.mark.slow
@pytest.mark.parametrize(
    "name, count", [(AUTO, 10_000), ("thin-sample", 1000)], ids=["auto", "thin"]
)
def test_it_agrees_with_doubles(name, count, tmp_path):
    table = probefit.load_table(name)
    points = table.region.from_unit(table.region.unit_sample(count, seed=5), linear=True)
    gamma = table(**points)
    code = probefit.export(table, output=tmp_path / "code.c", inverse=True, precision="single")
    (tmp_path / "main.c").write_text(MAIN, "utf-8")
    eps = points["eps"]
    rows = np.c_[points["f"], eps.real, eps.imag, points["thickness"], gamma.real, gamma.imag]
    rows.astype(np.float32).tofile(tmp_path / "in")
    compile_and_run("c99", tmp_path, "-O2", "-Wdouble-promotion", "-Wfloat-conversion", "main.c")
    forward, found, started = np.fromfile(tmp_path / "out", np.complex64).reshape(-1, 3).T
    stated = float(re.search(r"adds up to (\S+)\.", code)[1])
    assert abs(forward - gamma).max() < stated
    double = run_exported(table, "c99", f=points["f"], gamma=gamma, thickness=points["thickness"])
    assert abs(found / double - 1).max() < 2e-3
    assert abs(started / double - 1).max() < 2e-3


@pytest.mark.slow
def test_it_fits_a_cortex_m4f(tmp_path):
    probefit.export(AUTO, output=tmp_path / "code.c", inverse=True, precision="single")
    (tmp_path / "main.c").write_text(
        '#include "code.c"\nvolatile float x; float out[2];\nint main(void) {\n'
        "probe_gamma_parts(x, x, x, x, out); probe_eps_parts(x, x, x, x, out);\n"
        "probe_eps_from_parts(x, x, x, x, x, x, out); return 0; }\n"
    )
    flags = "-mcpu=cortex-m4 -mthumb -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O2 -std=c99 -Werror"
    flags += " -Wdouble-promotion --specs=nano.specs -nostartfiles -Wl,-emain main.c -lm -o main"
    execute("arm-none-eabi-gcc", *flags.split(), folder=tmp_path)
    size = execute("arm-none-eabi-size", "main", folder=tmp_path).split()[9]
    assert int(size) < 32_000
    assert not re.search("aeabi_d|alloc", execute("arm-none-eabi-nm", "main", folder=tmp_path))


@pytest.mark.parametrize("compiler", ["c99 without complex", "c++17"])
def test_a_universal_table_and_a_calibration_compile(compiler, tmp_path):
    f = np.linspace(1e9, 2e9, 5)
    table = probefit.load_table("ut-047")
    read = {n: 0.9j * table(f=f, eps=probefit.material(n, f)) for n in ("open", "water")}
    sweeps = {n: probefit.Sweep(f, s) for n, s in (read | {"short": -0.9j + 0 * f}).items()}
    calibration = probefit.calibrate(table, sweeps)
    options = {"inverse": True, "precision": "single"}
    probefit.export(table, output=tmp_path / "a.c", calibration=calibration, **options)
    probefit.export("universal-sheet", output=tmp_path / "b.c", precision="single")
    reading = complex(0.9j * table(f=f[1], eps=30 - 5j))
    (tmp_path / "main.c").write_text(
        '#include <stdio.h>\n#include "a.c"\n#define probe_gamma other\n#include "b.c"\n'
        f"int main(void) {{ float z[2]; probe_eps_from_parts({f[1]}f, {reading.real}f, "
        f'{reading.imag}f, 20, -1, z); printf("%g %g", (double)z[0], (double)z[1]); return 0; }}\n',
        "utf-8",
    )
    printed = compile_and_run(compiler, tmp_path, "-Wdouble-promotion", "main.c")
    assert [*map(float, printed.split())] == pytest.approx([30, -5], abs=0.05)


def test_what_does_not_survive_is_refused(tmp_path):
    with pytest.raises(probefit.InputError, match="single precision.*piecewise"):
        probefit.export("you-published", "c", precision="single")
    f = np.linspace(1e9, 2e9, 40)
    process = probefit.fit({"f": f, "gamma": np.exp(-1j * f / 1e10)}, "gp")
    with pytest.raises(probefit.InputError, match="weights cancel"):
        probefit.export(process, "c", precision="single")
    with pytest.raises(probefit.InputError, match="is for C"):
        probefit.export("sma", "python", precision="single")
