"""A Numba type of several complex numbers, which the processor works on at once.

Numba vectorises only long loops over memory. A small factorisation is fast only if its sums stay
in registers, so this type gives each of LANES systems one lane of a vector register.
"""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 4
_PART = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.ArrayType(_PART, 2)  # the real parts, then the imaginary ones
_FUSED = ("contract",)


def compiled(function: Callable[..., Any]) -> Any:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:  # there is no folder to keep it in
        return numba.njit(**options)(function)


def _inlined(generator: Callable[..., Any]) -> Any:
    return intrinsic(generator)


def in_lanes(values: np.ndarray) -> np.ndarray:
    """From complex (systems, n) to real (batches, n, 2, LANES). The last system fills the rest."""
    filled = np.pad(values, ((0, -len(values) % LANES), (0, 0)), "edge").astype(complex, order="C")
    return filled.view(float).reshape(-1, LANES, values.shape[1], 2).transpose(0, 2, 3, 1).copy()


def out_of_lanes(batches: np.ndarray) -> np.ndarray:
    """From real (batches, ..., 2, LANES) to complex (systems, ...)."""
    by_system = np.moveaxis(batches, -1, 1).copy().view(complex)
    return by_system.reshape(-1, *batches.shape[1:-2])


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("probefit.Lanes")


_LANES = Lanes()


@register_model(Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _PAIR)


def _parts(builder: Any, value: Any) -> list[Any]:
    return [builder.extract_value(value, part) for part in (0, 1)]


def _joined(builder: Any, real: Any, imag: Any) -> Any:
    return builder.insert_value(builder.insert_value(_PAIR(ir.Undefined), real, 0), imag, 1)


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pair = builder.gep(builder.bitcast(data, _PAIR.as_pointer()), [arguments[1]])
    return [builder.gep(pair, [ir.IntType(32)(0), ir.IntType(32)(part)]) for part in (0, 1)]


@_inlined
def load(_: Any, array: Any, index: Any) -> Any:
    """From a contiguous real array whose last axes are (2, LANES); `index` counts such blocks."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return _joined(builder, *(builder.load(address, align=8) for address in addresses))

    return _LANES(array, types.intp), generate


@_inlined
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = _addresses(context, builder, signature, arguments)
        for part, address in zip(_parts(builder, arguments[2]), addresses, strict=True):
            builder.store(part, address, align=8)

    return types.none(array, types.intp, _LANES), generate


@_inlined
def spread(_: Any, number: Any) -> Any:
    """The same complex number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = ir.VectorType(ir.IntType(32), LANES)([0] * LANES)
        empty = _PART(ir.Undefined)
        real, imag = (
            builder.shuffle_vector(
                builder.insert_element(empty, part, ir.IntType(32)(0)), empty, first
            )
            for part in _parts(builder, arguments[0])
        )
        return _joined(builder, real, imag)

    return _LANES(types.complex128), generate


@_inlined
def less_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """total - one·other."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        (real, imag), (a, b), (c, d) = (_parts(builder, each) for each in arguments)
        real = builder.fsub(real, builder.fmul(a, c, flags=_FUSED), flags=_FUSED)
        imag = builder.fsub(imag, builder.fmul(a, d, flags=_FUSED), flags=_FUSED)
        real = builder.fadd(real, builder.fmul(b, d, flags=_FUSED), flags=_FUSED)
        imag = builder.fsub(imag, builder.fmul(b, c, flags=_FUSED), flags=_FUSED)
        return _joined(builder, real, imag)

    return _LANES(_LANES, _LANES, _LANES), generate


@_inlined
def negative_reciprocal(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _parts(builder, arguments[0])
        square = builder.fadd(builder.fmul(a, a), builder.fmul(b, b))
        return _joined(builder, builder.fdiv(builder.fneg(a), square), builder.fdiv(b, square))

    return _LANES(_LANES), generate
