"""Sixteen float32 values that a kernel keeps in registers and treats as one.

LLVM maps them onto whatever vector unit the processor has. It would not find such a tiling of a
matrix product by itself. The arrays are flat and contiguous, and indices are not checked.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

N_LANES = 16
_VECTOR = ir.VectorType(ir.FloatType(), N_LANES)


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        super().__init__(manager, lanes, _VECTOR)


_LANES = _Lanes()
# Callers leave out a primitive's first argument, which mypy cannot know.
_primitive: Callable[[Any], Callable[..., Any]] = intrinsic


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [index])


def _spread(builder: Any, value: Any) -> Any:
    first = builder.insert_element(_VECTOR(ir.Undefined), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), N_LANES)(None))


@_primitive
def load(_: Any, array: Any, index: Any) -> Any:
    """``array[index : index + N_LANES]``"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args)
        return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=4)

    return _LANES(array, types.intp), generate


@_primitive
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """``array[index : index + N_LANES] = lanes``"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        address = _address(context, builder, array, *args[:2])
        builder.store(args[2], builder.bitcast(address, _VECTOR.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(array, types.intp, lanes), generate


@_primitive
def filled(_: Any, value: Any) -> Any:
    """``np.full(N_LANES, value)``"""
    return _LANES(types.float32), lambda context, builder, _, args: _spread(builder, args[0])


def _allow(operation: Any, instruction: str) -> None:
    @type_callable(operation)
    def typing(_: Any) -> Any:
        return lambda left, right: _LANES if left == right == _LANES else None

    @lower_builtin(operation, _Lanes, _Lanes)
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=["contract"])


_allow(operator.add, "fadd")
_allow(operator.sub, "fsub")
_allow(operator.mul, "fmul")


@_primitive
def in_order(_: Any, first: Any, second: Any) -> Any:
    """``np.minimum(first, second), np.maximum(first, second)``, for values that are not NaN."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # Not by comparing and selecting, of which LLVM makes a masked store: slow on AMD.
        kind, both = ir.FunctionType(_VECTOR, [_VECTOR] * 2), []
        for name in (f"llvm.minnum.v{N_LANES}f32", f"llvm.maxnum.v{N_LANES}f32"):
            function = builder.module.declare_intrinsic(name, fnty=kind)
            both.append(builder.call(function, args, fastmath=["nnan", "nsz"]))
        return context.make_tuple(builder, signature.return_type, both)

    return types.UniTuple(_LANES, 2)(first, second), generate


@_primitive
def add_product(_: Any, total: Any, lanes: Any, array: Any, index: Any) -> Any:
    """``total + lanes * array[index]``"""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factor = _spread(builder, builder.load(_address(context, builder, array, *args[2:])))
        product = builder.fmul(args[1], factor, flags=["contract"])
        return builder.fadd(args[0], product, flags=["contract"])

    return _LANES(total, lanes, array, types.intp), generate
