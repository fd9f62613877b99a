"""Test helpers that export tables as code, and run that code under Python, gcc, g++ and Octave.

Arguments and results pass through binary files of doubles. One program makes all the calls of a
test, since compiling and starting take longer than the calls do.
"""

import runpy
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

import probefit
from surrogates.axes import PermittivityAxis

STRICT = ["-Wall", "-Wextra", "-pedantic", "-Werror"]
COMPILERS = {
    "c99": ["gcc", "-std=c99"],
    "c99 without complex": ["gcc", "-std=c99", "-D__STDC_NO_COMPLEX__"],
    "c++17": ["g++", "-std=c++17", "-x", "c++"],
}
RUNNERS = ["python", *COMPILERS, "octave"]


@dataclass
class Call:
    """A call of a table's exported function, with arguments that are arrays of one length.

    If `gamma` is among the arguments, the call is of the inverse function.
    """

    table: probefit.Table
    arguments: dict

    @property
    def inverse(self):
        return "gamma" in self.arguments

    @property
    def function(self):
        """The name of the exported function."""
        if self.inverse:
            return "probe_eps"
        return "probe_gamma" if len(self.table.outputs) == 1 else "guide_s"

    @property
    def parts(self):
        """The arguments as a real matrix, with a real and an imaginary column for each."""
        return np.column_stack([*self.arguments.values()]).astype(complex, order="C").view(float)


def run_exported(table, runner, **points):
    """Return the result of the table's exported code, in the shape that the table would give.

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
    """Run the named calls, and return for each an array of shape (points, outputs)."""
    folders = [folder / f"t{index}" for index in range(len(calls))]
    jobs = list(zip(calls.values(), folders, strict=True))
    for call, subdir in jobs:
        subdir.mkdir()
        call.parts.tofile(subdir / "in")
    if runner == "python":
        _run_python(jobs)
    elif runner == "octave":
        _run_octave(jobs, folder)
    else:
        _run_c(jobs, folder, runner, flags)
    return {
        name: np.fromfile(subdir / "out", complex).reshape(len(call.parts), -1)
        for name, (call, subdir) in zip(calls, jobs, strict=True)
    }


def execute(program, *arguments, folder):
    """Run a program that must succeed without warnings, and return what it printed."""
    path = shutil.which(program) or pytest.skip(f"{program} is not installed")
    finished = subprocess.run([path, *arguments], cwd=folder, capture_output=True, text=True)
    assert finished.returncode == 0 and "warning" not in finished.stderr, finished.stderr
    return finished.stdout


def compile_and_run(compiler, folder, *arguments):
    """Compile C code with all warnings as errors, run it, and return what it printed."""
    execute(*COMPILERS[compiler], *STRICT, *arguments, "-lm", "-o", "main", folder=folder)
    return execute(folder / "main", folder=folder)


def octave(script, folder):
    return execute("octave-cli", "--norc", "--no-history", "--eval", script, folder=folder)


def _run_python(jobs):
    """Make each call in Python, and write its result to the file "out" in its folder."""
    for call, subdir in jobs:
        probefit.export(call.table, output=subdir / "code.py", inverse=call.inverse)
        function = runpy.run_path(subdir / "code.py")[call.function]
        function(**call.arguments).tofile(subdir / "out")


def _run_octave(jobs, folder):
    """Make all the calls in one Octave script, from the files "in" to the files "out"."""
    script = ""
    for call, subdir in jobs:
        name = f"probe_{subdir.name}"
        probefit.export(call.table, output=subdir / f"{name}.m", inverse=call.inverse)
        columns = ", ".join(f"x(:, {k + 1})" for k in range(len(call.arguments)))
        script += f"""
            cd {subdir.name}; clear probe_eps;
            x = fread(fopen('in'), [{call.parts.shape[1]}, Inf], 'double').';
            x = complex(x(:, 1:2:end), x(:, 2:2:end));
            z = {"probe_eps" if call.inverse else name}({columns}).';
            fwrite(fopen('out', 'w'), [real(z(:)), imag(z(:))].', 'double');
            fclose('all'); cd ..;
        """
    octave(script, folder)


def _run_c(jobs, folder, compiler, flags):
    """Make all calls in one C program, checking each function against its _parts form."""
    head = "#include <stdio.h>\n#include <string.h>\n"
    body = ""
    for call, subdir in jobs:
        probefit.export(call.table, output=subdir / "code.c", inverse=call.inverse)
        for name in ("probe_gamma", "probe_eps", "guide_s"):
            head += f"#undef {name}\n#define {name} {name}_{subdir.name}\n"
        head += f'#include "{subdir.name}/code.c"\n'
        typed = []
        plain = []
        for k, values in enumerate(call.arguments.values()):
            is_complex = np.iscomplexobj(values)
            typed.append(f"z[{k}]" if is_complex else f"x[{2 * k}]")
            plain += [f"x[{2 * k + part}]" for part in range(1 + is_complex)]
        function = f"{call.function}_{subdir.name}"
        outputs = len(call.table.outputs)
        given = ", ".join(typed)
        body += f"""{{
            FILE *in = fopen("{subdir.name}/in", "rb"), *out = fopen("{subdir.name}/out", "wb");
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
    (folder / "main.c").write_text(f"{head}int main(void) {{ {body} return 0; }}\n", "utf-8")
    compile_and_run(compiler, folder, *flags, "main.c")
