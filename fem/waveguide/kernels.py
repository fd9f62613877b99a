"""Compiled steps of the waveguide's iteration, each of which passes over a field only once.

NumPy makes a pass and a temporary array for every product and sum, which costs more than the
arithmetic. Only long runs import this module (see `fem.threads.long_run`).

A field has the shape (3, nx, ny, nz). `frame`, `tangential` and `ends` are the arrays of an
`EdgeSpace`. A "split" field has the shape (3, nx, ny, 2, nz), with each row's real parts before its
imaginary ones, so that real matrices can act along every axis.
"""

from functools import cache

import numpy as np

from fem.lanes import compile_kernel


@compile_kernel
def scale_and_trace(
    diagonal: np.ndarray, x: np.ndarray, tangential: np.ndarray, ends: np.ndarray, of_result: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Return diagonal·x, and the port modes of either that result or x."""
    result = np.empty_like(x)
    modes = np.zeros((2, x.shape[1], x.shape[2], 2), x.dtype)
    traced = result if of_result else x
    for part, i, j in np.ndindex(x.shape[:3]):
        for k in range(x.shape[3]):
            result[part, i, j, k] = diagonal[part, i, j, k] * x[part, i, j, k]
        real_1 = imag_1 = real_2 = imag_2 = ends.dtype.type(0)
        for k in range(x.shape[3]):
            real = tangential[part, i, j, k] * traced[part, i, j, k].real
            imag = tangential[part, i, j, k] * traced[part, i, j, k].imag
            real_1 += ends[0, k] * real
            imag_1 += ends[0, k] * imag
            real_2 += ends[1, k] * real
            imag_2 += ends[1, k] * imag
        modes[min(part, 1), i, j, 0] += complex(real_1, imag_1)
        modes[min(part, 1), i, j, 1] += complex(real_2, imag_2)
    return result, modes


@compile_kernel
def add_port_load(
    result: np.ndarray, factors: np.ndarray, modes: np.ndarray, ends: np.ndarray
) -> None:
    """Add the load of these port modes to `result`, with `factors` in place of `tangential`."""
    for part, i, j in np.ndindex(result.shape[:3]):
        first = modes[min(part, 1), i, j, 0]
        second = modes[min(part, 1), i, j, 1]
        for k in range(result.shape[3]):
            real = first.real * ends[0, k] + second.real * ends[1, k]
            imag = first.imag * ends[0, k] + second.imag * ends[1, k]
            result[part, i, j, k] += factors[part, i, j, k] * complex(real, imag)


@compile_kernel
def split_cartesian(frame: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the Cartesian coefficients of a field, as a split field."""
    split = np.empty((3, x.shape[1], x.shape[2], 2, x.shape[3]), frame.dtype)
    for i, j, axis in np.ndindex(x.shape[1], x.shape[2], 3):
        te, tm, gradient = frame[0, axis, i, j], frame[1, axis, i, j], frame[2, axis, i, j]
        a, b, c = x[0, i, j], x[1, i, j], x[2, i, j]
        real, imag = split[axis, i, j, 0], split[axis, i, j, 1]
        for k in range(x.shape[3]):
            real[k] = te[k] * a[k].real + tm[k] * b[k].real + gradient[k] * c[k].real
            imag[k] = te[k] * a[k].imag + tm[k] * b[k].imag + gradient[k] * c[k].imag
    return split


@compile_kernel
def add_split_cartesian(
    result: np.ndarray, weight: complex, frame: np.ndarray, split: np.ndarray
) -> None:
    """Add `weight` times the transpose of `split_cartesian` to `result`."""
    for i, j, part in np.ndindex(result.shape[1], result.shape[2], 3):
        fx, fy, fz = frame[part, 0, i, j], frame[part, 1, i, j], frame[part, 2, i, j]
        x, y, z = split[0, i, j], split[1, i, j], split[2, i, j]
        row = result[part, i, j]
        for k in range(len(row)):
            real = fx[k] * x[0, k] + fy[k] * y[0, k] + fz[k] * z[0, k]
            imag = fx[k] * x[1, k] + fy[k] * y[1, k] + fz[k] * z[1, k]
            row[k] += weight * complex(real, imag)


@compile_kernel
def add_multiple(target: np.ndarray, factor: complex, source: np.ndarray) -> None:
    """Add `factor` times one flat array to another, in place."""
    for index in range(len(target)):
        target[index] += factor * source[index]


@cache
def compile_all() -> None:
    """Run every kernel on a tiny field in both precisions, so that any failure shows here."""
    for dtype in np.complex64, np.complex128:
        x = np.zeros((3, 2, 2, 2), dtype)
        real = x.real.copy()
        frame = np.array([real] * 3)
        ends = real[0, 0]
        result, modes = scale_and_trace(x, x, real, ends, True)
        for factors in x, real:
            add_port_load(result, factors, modes, ends)
        add_split_cartesian(result, dtype(1), frame, split_cartesian(frame, x))
        add_multiple(result.ravel(), dtype(1), x.ravel())
