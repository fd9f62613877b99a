"""A Numba type that holds several complex numbers, on which the processor works at once.

Numba vectorises only long loops over memory, but a small factorisation is fast only if its sums
stay in registers. So the kernels in `fem.dense` and `fem.supernodal` solve LANES systems together,
each in one lane of a vector register.

The operations on this type are Numba intrinsics, which can be called only from compiled code. Each
returns its signature, and a function that emits its LLVM instructions.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core.caching import FunctionCache
from numba.extending import intrinsic, models, register_model

# Four doubles fill a 256-bit vector register.
LANES = 4
_REAL_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_COMPLEX_VECTOR = ir.ArrayType(_REAL_VECTOR, 2)  # the real parts, then the imaginary ones
_FUSED = ("contract",)  # lets LLVM fuse a multiplication and an addition


class _OptionalCache(FunctionCache):
    """Numba's cache on disk, for which damage or a full disk costs only a compilation."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)
        except Exception:  # a damaged file can raise nearly anything
            self._empty_index()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        try:
            super().save_overload(sig, data)
        except Exception:
            self._empty_index()  # it is written first, and could point to an older kernel's code

    def _empty_index(self) -> None:
        with suppress(OSError):
            self.flush()


def compile_kernel(function: Callable[..., Any]) -> Any:
    """Make a kernel that is compiled on its first call and cached on disk. Use it as a decorator.

    The kernel releases the interpreter's lock.
    """
    kernel: Any = numba.njit(nogil=True, error_model="numpy", fastmath={"contract"})(function)
    # This is what `cache=True` does, but Numba has no option for the class of the cache.
    kernel._cache = _OptionalCache(function)  # noqa: SLF001
    return kernel


_intrinsic: Any = intrinsic  # untyped, since callers do not pass the first parameter


def pack_lanes(values: np.ndarray) -> np.ndarray:
    """Rearrange complex values of shape (systems, n) as real ones of shape (batches, n, 2, LANES).

    The axis of two holds the real and imaginary parts. The last system is repeated to fill the last
    batch.
    """
    padded = np.pad(values, ((0, -len(values) % LANES), (0, 0)), "edge").astype(complex, order="C")
    return padded.view(float).reshape(-1, LANES, values.shape[1], 2).transpose(0, 2, 3, 1).copy()


def unpack_lanes(batches: np.ndarray) -> np.ndarray:
    """Rearrange real values of shape (batches, ..., 2, LANES) as complex (systems, ...)."""
    by_system = np.moveaxis(batches, -1, 1).copy().view(complex)
    return by_system.reshape(-1, *batches.shape[1:-2])


class Lanes(types.Type):
    """The Numba type of LANES complex numbers that are held in registers."""

    def __init__(self) -> None:
        super().__init__("probefit.Lanes")


_LANES_TYPE = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    """Tells Numba to represent `Lanes` as a vector of real parts and one of imaginary parts."""

    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _COMPLEX_VECTOR)


def _split_parts(builder: Any, value: Any) -> list[Any]:
    """Emit code that extracts the real and the imaginary part of a value."""
    return [builder.extract_value(value, part) for part in (0, 1)]


def _join_parts(builder: Any, real: Any, imag: Any) -> Any:
    """Emit code that builds a `Lanes` value from its real and imaginary vectors."""
    return builder.insert_value(
        builder.insert_value(_COMPLEX_VECTOR(ir.Undefined), real, 0), imag, 1
    )


def _part_addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Emit code for the addresses of both parts of a block, given its array and its index."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    pair = builder.gep(builder.bitcast(data, _COMPLEX_VECTOR.as_pointer()), [arguments[1]])
    return [builder.gep(pair, [ir.IntType(32)(0), ir.IntType(32)(part)]) for part in (0, 1)]


@_intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Read one `Lanes` value from a contiguous real array whose last axes are (2, LANES).

    `index` counts such blocks from the array's start, and is not checked against its size.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _part_addresses(context, builder, signature, arguments)
        return _join_parts(builder, *(builder.load(address, align=8) for address in addresses))

    return _LANES_TYPE(array, types.intp), generate


@_intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    """Write one `Lanes` value to the block of the array that `load` would read."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        addresses = _part_addresses(context, builder, signature, arguments)
        for part, address in zip(_split_parts(builder, arguments[2]), addresses, strict=True):
            builder.store(part, address, align=8)

    return types.none(array, types.intp, _LANES_TYPE), generate


@_intrinsic
def broadcast(_: Any, number: Any) -> Any:
    """Return the same complex number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        from_first_lane = ir.VectorType(ir.IntType(32), LANES)([0] * LANES)
        empty = _REAL_VECTOR(ir.Undefined)
        real, imag = (
            builder.shuffle_vector(
                builder.insert_element(empty, part, ir.IntType(32)(0)), empty, from_first_lane
            )
            for part in _split_parts(builder, arguments[0])
        )
        return _join_parts(builder, real, imag)

    return _LANES_TYPE(types.complex128), generate


@_intrinsic
def subtract_product(_: Any, total: Any, one: Any, other: Any) -> Any:
    """Return total - one·other in each lane, by four fused multiply-adds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # (a + jb)·(c + jd) = (ac - bd) + j(ad + bc)
        (real, imag), (a, b), (c, d) = (_split_parts(builder, each) for each in arguments)
        real = builder.fsub(real, builder.fmul(a, c, flags=_FUSED), flags=_FUSED)
        imag = builder.fsub(imag, builder.fmul(a, d, flags=_FUSED), flags=_FUSED)
        real = builder.fadd(real, builder.fmul(b, d, flags=_FUSED), flags=_FUSED)
        imag = builder.fsub(imag, builder.fmul(b, c, flags=_FUSED), flags=_FUSED)
        return _join_parts(builder, real, imag)

    return _LANES_TYPE(_LANES_TYPE, _LANES_TYPE, _LANES_TYPE), generate


@_intrinsic
def negative_reciprocal(_: Any, value: Any) -> Any:
    """Return -1/value in each lane, as (-a + jb)/(a² + b²) for the value a + jb."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        a, b = _split_parts(builder, arguments[0])
        square_element = builder.fadd(builder.fmul(a, a), builder.fmul(b, b))
        return _join_parts(
            builder, builder.fdiv(builder.fneg(a), square_element), builder.fdiv(b, square_element)
        )

    return _LANES_TYPE(_LANES_TYPE), generate
