"""Eight float32 numbers as one value in a kernel, so that each operation on them is one vector instruction.

`Lanes` take +, -, * and / with each other and with numbers, and `abs`. Each function here says in NumPy what it
does, and is followed by the LLVM code that a kernel uses in its place. LLVM splits the vectors where a processor's
are narrower. Nothing checks an index, and the caller must rule out NaN.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from hamp_ros.arrays import Floats
from hamp_ros.compiled import inner_kernel

WIDTH = 8
Lanes = Floats  #: (WIDTH,) float32
LaneRows = Floats  #: (k, WIDTH) float32, contiguous
_VECTOR, _INT = ir.VectorType(ir.FloatType(), WIDTH), ir.IntType(32)
_FUSED = ("contract",)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(function: Any, result: Any, count: int, emit: Callable[..., Any]) -> None:
    """In kernels, `function` of `count` lanes or numbers is `emit(builder, *vectors)`."""
    built_in = function.__module__ != __name__

    def typed(*kinds: Any) -> Any:
        fits = all(kind == _LANES or isinstance(kind, types.Float | types.Integer) for kind in kinds)
        return result if fits and (_LANES in kinds or not built_in) else None

    def lowered(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit(builder, *(_vector(context, builder, *one) for one in zip(values, signature.args, strict=True)))

    type_callable(function)(lambda _: (lambda a: typed(a)) if count == 1 else (lambda a, b: typed(a, b)))
    lanes, number = _LanesType, types.Number
    forms = [(lanes,), (number,)] if count == 1 else [(lanes, lanes), (lanes, number), (number, lanes)]
    for form in forms:
        if lanes in form or not built_in:
            lower_builtin(function, *form)(lowered)


def _vector(context: Any, builder: Any, value: Any, kind: Any) -> Any:
    if kind == _LANES:
        return value
    one = builder.insert_element(_VECTOR(ir.Undefined), context.cast(builder, value, kind, types.float32), _INT(0))
    return builder.shuffle_vector(one, one, ir.VectorType(_INT, WIDTH)(None))


def _intrinsic(name: str) -> Callable[..., Any]:
    def emit(builder: Any, a: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{WIDTH}f32"), [a])

    return emit


_define(operator.add, _LANES, 2, lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define(operator.sub, _LANES, 2, lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define(operator.mul, _LANES, 2, lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define(operator.truediv, _LANES, 2, lambda builder, a, b: builder.fdiv(a, b))
_define(abs, _LANES, 1, _intrinsic("fabs"))


def filled(value: float) -> Lanes:
    return np.full(WIDTH, value, np.float32)


def root(a: Lanes) -> Lanes:
    return np.sqrt(a)


def rounded(a: Lanes) -> Lanes:
    return np.rint(a)


def lesser(a: Lanes, b: Lanes | float) -> Lanes:
    return np.minimum(a, b)


def greater(a: Lanes, b: Lanes | float) -> Lanes:
    return np.maximum(a, b)


def any_below(a: Lanes, b: Lanes | float) -> bool:
    return bool((a < b).any())


def _any_below(builder: Any, a: Any, b: Any) -> Any:
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


_define(filled, _LANES, 1, lambda _, a: a)
_define(root, _LANES, 1, _intrinsic("sqrt"))
_define(rounded, _LANES, 1, _intrinsic("rint"))
_define(lesser, _LANES, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(greater, _LANES, 2, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_define(any_below, types.boolean, 2, _any_below)


def lane(a: Lanes, k: int) -> float:
    return a[k]


def load(rows: LaneRows, k: int) -> Lanes:
    return rows[k].copy()


def store(rows: LaneRows, k: int, a: Lanes) -> None:
    rows[k] = a


def row(table: Floats, k: int) -> Floats:
    """In kernels only its address, which is much quicker to make and to index than an array."""
    return table[k]


_ROWS = types.Array(types.float32, 2, "C")
type_callable(lane)(lambda _: lambda a, k: types.float32 if a == _LANES else None)
type_callable(load)(lambda _: lambda rows, k: _LANES if rows == _ROWS else None)
type_callable(store)(lambda _: lambda rows, k, a: types.none if rows == _ROWS and a == _LANES else None)
type_callable(row)(lambda _: lambda table, k: types.CPointer(table.dtype) if table.layout == "C" else None)


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    k = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [k])


def _lane(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.extract_element(*values)


def _row(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, values[0])
    k = context.cast(builder, values[1], signature.args[1], types.intp)
    return builder.gep(table.data, [builder.mul(k, builder.extract_value(table.shape, 1))])


def _load(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return builder.load(_address(context, builder, signature, values), align=4)


def _store(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    builder.store(values[2], _address(context, builder, signature, values), align=4)
    return context.get_dummy_value()


lower_builtin(lane, _LanesType, types.Integer)(_lane)
lower_builtin(row, types.Array, types.Integer)(_row)
lower_builtin(load, types.Array, types.Integer)(_load)
lower_builtin(store, types.Array, types.Integer, _LanesType)(_store)


@inner_kernel
def cos_and_sin(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Within 1e-6 over two turns each way: Taylor's series of half the angle, which is then doubled."""
    x = (angle - rounded(angle * (0.5 / math.pi)) * (2 * math.pi)) * 0.5
    s = x * x
    sin = x + x * s * (-1 / 6 + s * (1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s * (1 / 39916800)))))
    cos = 1 + s * (-1 / 2 + s * (1 / 24 + s * (-1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600))))))
    return cos * cos - sin * sin, 2 * sin * cos
