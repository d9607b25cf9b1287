"""32 single-precision floats that a kernel holds in vector registers, and works on as one number.

A loop over lanes is vectorised only if the compiler sees fit, and goes through memory. These always
are. Each lane is rounded by itself, so no lane's result depends on the others.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32
_SHAPE, _INDEX = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)


class _VectorType(types.Type):
    pass


_VECTOR: Any = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _SHAPE))


def _shuffled(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, LANES)(sources))


def _as_vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _VECTOR:
        return value
    single = context.cast(builder, value, kind, types.float32)
    return _shuffled(builder, builder.insert_element(_SHAPE(None), single, _INDEX(0)), [0] * LANES)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, _SHAPE.as_pointer()), [arguments[1]])


def _load(_: Any, rows: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _VECTOR(rows, types.intp), generate


def _store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_vector(context, builder, value, arguments[2])
        builder.store(vector, _address(context, builder, signature, arguments), align=4)

    return types.void(rows, types.intp, value), generate


def _spread(_: Any, value: Any) -> Any:
    return _VECTOR(value), lambda context, builder, _, a: _as_vector(context, builder, value, a[0])


def _total(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], LANES
        while half := half // 2:
            upper = [half + lane % half for lane in range(LANES)]
            sums = builder.fadd(sums, _shuffled(builder, sums, upper))
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(vector), generate


# load(rows, i) and store(rows, i, value) take a contiguous float32 array whose rows are vectors.
load: Any = intrinsic(_load)
store: Any = intrinsic(_store)
# spread(x) has x in every lane, and total(vector) is the sum of the lanes.
spread: Any = intrinsic(_spread)
total: Any = intrinsic(_total)


def _define(function: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    """Let `function` take a vector and another vector or a float."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pairs = zip(signature.args, arguments, strict=True)
        return build(builder, *(_as_vector(context, builder, *pair) for pair in pairs))

    type_callable(function)(lambda _: lambda a, b: _VECTOR if a == _VECTOR else None)
    for second in (_VectorType, types.Float):
        lower_builtin(function, _VectorType, second)(lower)


def lesser(a: Any, b: Any) -> Any:
    """Lane by lane, in kernels only."""


def greater(a: Any, b: Any) -> Any:
    """Lane by lane, in kernels only."""


_define(operator.add, ir.IRBuilder.fadd)
_define(operator.sub, ir.IRBuilder.fsub)
_define(operator.mul, ir.IRBuilder.fmul)
_define(operator.truediv, ir.IRBuilder.fdiv)
_define(lesser, lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_define(greater, lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
