"""Runs exported code in each language. One program makes all the calls, which saves start-ups."""

import runpy
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import probefit
from surrogates.domain import PermittivityAxis

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
COMPILERS = {
    "c99": ["gcc", "-std=c99"],
    "c99 without complex": ["gcc", "-std=c99", "-D__STDC_NO_COMPLEX__"],
    "c++17": ["g++", "-std=c++17", "-x", "c++"],
}
RUNNERS = ["python", *COMPILERS, "octave"]


@dataclass
class Call:
    """The inverse is meant if `gamma` is among the arguments, which are columns of one length."""

    table: probefit.Table
    arguments: dict

    @property
    def inverse(self):
        return "gamma" in self.arguments

    @property
    def function(self):
        if self.inverse:
            return "probe_eps"
        return "probe_gamma" if len(self.table.outputs) == 1 else "guide_s"

    @property
    def parts(self):
        return np.column_stack([*self.arguments.values()]).astype(complex, order="C").view(float)


def run_exported(table, runner, **points):
    """What the table's exported code gives, in the shape that the table would give it.

    `runner` is one of RUNNERS. With `gamma` in the place of the unknown, the result is the
    exported inverse's ε.
    """
    table = probefit.load_table(table)
    types = {
        a.name: complex if isinstance(a, PermittivityAxis) else float for a in table.region.axes
    }
    if "gamma" in points:
        types = {"f": float, "gamma": complex} | {n: t for n, t in types.items() if n in points}
    arrays = np.broadcast_arrays(*(np.asarray(points[name], kind) for name, kind in types.items()))
    call = Call(table, {name: array.ravel() for name, array in zip(types, arrays, strict=True)})
    with tempfile.TemporaryDirectory() as folder:
        values = results(runner, {"only": call}, Path(folder), flags=["-O2"])["only"]
    return values.reshape(arrays[0].shape + values.shape[1:] * (values.shape[1] > 1))


def results(runner, calls, folder, flags=()):
    """For each named call, an array with a row for each point and a column for each output."""
    folders = [folder / f"t{index}" for index in range(len(calls))]
    jobs = list(zip(calls.values(), folders, strict=True))
    for call, own in jobs:
        own.mkdir()
        call.parts.tofile(own / "in")
    if runner == "python":
        _in_python(jobs)
    elif runner == "octave":
        _in_octave(jobs, folder)
    else:
        _in_c(jobs, folder, runner, flags)
    return {
        name: np.fromfile(own / "out", complex).reshape(len(call.parts), -1)
        for name, (call, own) in zip(calls, jobs, strict=True)
    }


def execute(program, *arguments, folder):
    path = shutil.which(program) or pytest.skip(f"{program} is not installed")
    finished = subprocess.run([path, *arguments], cwd=folder, capture_output=True, text=True)
    assert finished.returncode == 0 and "warning" not in finished.stderr, finished.stderr
    return finished.stdout


def compile_and_run(compiler, folder, *arguments):
    execute(*COMPILERS[compiler], *STRICT, *arguments, "-lm", "-o", "main", folder=folder)
    return execute(folder / "main", folder=folder)


def octave(script, folder):
    return execute("octave-cli", "--norc", "--no-history", "--eval", script, folder=folder)


def _in_python(jobs):
    for call, own in jobs:
        probefit.export(call.table, output=own / "code.py", inverse=call.inverse)
        function = runpy.run_path(own / "code.py")[call.function]
        function(**call.arguments).tofile(own / "out")


def _in_octave(jobs, folder):
    script = ""
    for call, own in jobs:
        name = f"probe_{own.name}"
        probefit.export(call.table, output=own / f"{name}.m", inverse=call.inverse)
        columns = ", ".join(f"x(:, {k + 1})" for k in range(len(call.arguments)))
        script += f"""
            cd {own.name}; clear probe_eps;
            x = fread(fopen('in'), [{call.parts.shape[1]}, Inf], 'double').';
            x = complex(x(:, 1:2:end), x(:, 2:2:end));
            z = {"probe_eps" if call.inverse else name}({columns}).';
            fwrite(fopen('out', 'w'), [real(z(:)), imag(z(:))].', 'double');
            fclose('all'); cd ..;
        """
    octave(script, folder)


def _in_c(jobs, folder, compiler, flags):
    """Calls the function with complex arguments, and requires its plain form to give the same."""
    head, body = "#include <stdio.h>\n#include <string.h>\n", ""
    for call, own in jobs:
        probefit.export(call.table, output=own / "code.c", inverse=call.inverse)
        for name in ("probe_gamma", "probe_eps", "guide_s"):
            head += f"#undef {name}\n#define {name} {name}_{own.name}\n"
        head += f'#include "{own.name}/code.c"\n'
        typed, plain = [], []
        for k, values in enumerate(call.arguments.values()):
            is_complex = np.iscomplexobj(values)
            typed.append(f"z[{k}]" if is_complex else f"x[{2 * k}]")
            plain += [f"x[{2 * k + part}]" for part in range(1 + is_complex)]
        function, outputs = f"{call.function}_{own.name}", len(call.table.outputs)
        given = ", ".join(typed)
        body += f"""{{
            FILE *in = fopen("{own.name}/in", "rb"), *out = fopen("{own.name}/out", "wb");
            double x[{call.parts.shape[1]}], parts[{2 * outputs}];
            probefit_complex z[{len(typed)}], s[{outputs}];
            while (fread(x, sizeof x, 1, in)) {{
                memcpy((void *)z, x, sizeof x);
                {f"s[0] = {function}({given})" if outputs == 1 else f"{function}({given}, s)"};
                {function}_parts({", ".join(plain)}, parts);
                if (memcmp(s, parts, sizeof s))
                    return 1;
                fwrite(s, sizeof s, 1, out);
            }}
            fclose(out);
        }}"""
    if compiler == "c99 without complex":
        head += "#if defined(complex) || defined(I)\n#error complex.h was included\n#endif\n"
    (folder / "main.c").write_text(f"{head}int main(void) {{ {body} return 0; }}\n")
    compile_and_run(compiler, folder, *flags, "main.c")
