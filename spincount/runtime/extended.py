"""Numbers whose range cannot run out, for kernels that are written once for these and for floats.

An extended number is m · 2^(256·e), with 2^−128 ≤ |m| < 2^128 and a whole e. Powers of two are
exact, so each operation rounds once, as a float's does. Inside a kernel the usual operators work on
them, and floats convert by themselves. Numba compiles a kernel for extended arrays only when it
first meets one.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typeconv import Conversion
from numba.extending import (
    intrinsic,
    lower_cast,
    make_attribute_wrapper,
    models,
    overload,
    register_jitable,
    register_model,
    typeof_impl,
)

from spincount.runtime.jit import Array, Function, inline

_BASE, _LARGE = 2.0**256, 2.0**128
_LOG_BASE = 256 * math.log(2)
_BEYOND = 1e300  # the exponent of infinity, and minus that of zero
_LAYOUT = np.dtype([("mantissa", float), ("exponent", float)])


class _ExtendedType(types.Type):
    """This is Numba's type of an extended number."""

    def can_convert_from(self, _: Any, other: Any) -> Any:
        """Let any float or integer stand where an extended number is expected."""
        return Conversion.safe if isinstance(other, types.Float | types.Integer) else None


EXTENDED: Any = _ExtendedType("extended")


@register_model(_ExtendedType)
class _ExtendedModel(models.StructModel):
    """This lays an extended number out as a mantissa and an exponent."""

    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, [("m", types.float64), ("e", types.float64)])


make_attribute_wrapper(_ExtendedType, "m", "m")
make_attribute_wrapper(_ExtendedType, "e", "e")


class _ExtendedArray(np.ndarray):
    """Numba takes this kind of NumPy array for one of extended numbers."""

    __numba_array_subtype_dispatch__ = True


typeof_impl.register(_ExtendedArray)(lambda array, _: types.Array(EXTENDED, array.ndim, "C"))


def new_numbers(shape: Any, extended: bool) -> Array:
    """Allocate an array of floats, or of extended numbers."""
    return np.empty(shape, _LAYOUT).view(_ExtendedArray) if extended else np.empty(shape)


def extended_exp(logs: Array) -> Array:
    """Return the exponentials of these logarithms as extended numbers."""
    numbers, finite = new_numbers(logs.shape, extended=True), np.where(logs > -np.inf, logs, 0)
    exponents = np.rint(finite / _LOG_BASE)
    rests = np.clip(finite - exponents * _LOG_BASE, -_LOG_BASE, _LOG_BASE)
    mantissas = np.exp(rests)
    shifts = (mantissas >= _LARGE) * 1.0 - (mantissas < 1 / _LARGE)
    numbers["mantissa"] = np.where(logs > -np.inf, mantissas / _BASE**shifts, 0)
    numbers["exponent"] = np.where(logs > -np.inf, exponents + shifts, -_BEYOND)
    return numbers


def _pack(_: Any, mantissa: Any, exponent: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = cgutils.create_struct_proxy(EXTENDED)(context, builder)
        number.m, number.e = arguments
        return number._getvalue()

    return EXTENDED(types.float64, types.float64), generate


def _convert(_: Any, value: Any) -> Any:
    return EXTENDED(EXTENDED), lambda context, builder, signature, arguments: arguments[0]


_packed: Any = intrinsic(_pack)
_extended: Any = intrinsic(_convert)
_jitable: Callable[[Function], Function] = register_jitable(error_model="numpy")


@_jitable
def _normal(m: float, e: float) -> Any:
    if m == 0 or abs(m) == np.inf:
        return _packed(m, _BEYOND if m else -_BEYOND)
    while abs(m) < 1 / _LARGE:
        m, e = m * _BASE, e - 1
    while abs(m) >= _LARGE:
        m, e = m / _BASE, e + 1
    return _packed(m, e)


def _from_float(context: Any, builder: Any, kind: Any, _: Any, value: Any) -> Any:
    value = context.cast(builder, value, kind, types.float64)
    return context.compile_internal(builder, _exactly, EXTENDED(types.float64), [value])


for _source in (types.Float, types.Integer):
    lower_cast(_source, _ExtendedType)(_from_float)


def _exactly(value: float) -> Any:
    return _normal(value, 0.0)


@_jitable
def _aligned(number: Any, exponent: float) -> float:
    """Return its mantissa at an exponent that is not less. Two steps down it is negligible."""
    return number.m if number.e == exponent else number.m / _BASE * (number.e == exponent - 1)


@_jitable
def _sum(a: Any, b: Any) -> Any:
    exponent = max(a.e, b.e)
    return _normal(_aligned(a, exponent) + _aligned(b, exponent), exponent)


@_jitable
def _is_less(a: Any, b: Any) -> bool:
    exponent = max(a.e, b.e)
    return _aligned(a, exponent) < _aligned(b, exponent)


def _define(rule: Callable[[Any, Any], Any], *operations: Any) -> None:
    compiled = _jitable(rule)

    def implement(a, b):  # type: ignore[no-untyped-def]  # Numba compares the two signatures
        return (lambda a, b: compiled(_extended(a), _extended(b))) if EXTENDED in (a, b) else None

    for operation in operations:
        overload(operation)(implement)


_define(lambda a, b: _normal(a.m * b.m, a.e + b.e), operator.mul, operator.imul)
_define(lambda a, b: _normal(a.m / b.m, a.e - b.e), operator.truediv, operator.itruediv)
_define(lambda a, b: _sum(a, b), operator.add, operator.iadd)
_define(lambda a, b: _sum(a, _packed(-b.m, b.e)), operator.sub, operator.isub)
_define(lambda a, b: _is_less(a, b), operator.lt)
_define(lambda a, b: _is_less(b, a), operator.gt)
_define(lambda a, b: b if _is_less(b, a) else a, min)
_define(lambda a, b: b if _is_less(a, b) else a, max)


def _for_both(narrow: Callable[..., Any], extended: Callable[..., Any]) -> Any:
    """Return a function for kernels that depends on whether its first argument is extended."""

    def function(first: Any, *_: Any) -> Any: ...

    def choose(first: Any, *_: Any) -> Any:
        return extended if getattr(first, "dtype", first) == EXTENDED else narrow

    overload(function, strict=False, jit_options={"forceinline": True})(choose)
    return function


@_jitable
def _exp(log: float) -> Any:
    exponent = np.rint(log / _LOG_BASE) if log > -np.inf else 0.0
    rest = min(max(log - exponent * _LOG_BASE, -_LOG_BASE), _LOG_BASE)
    return _normal(np.exp(rest) if log > -np.inf else 0.0, exponent)


@_jitable
def _to_float(number: Any) -> float:
    value = number.m
    for _ in range(int(min(abs(number.e), 6))):
        value *= _BASE if number.e > 0 else 1 / _BASE
    return value


is_extended = _for_both(lambda first: False, lambda first: True)
log_of = _for_both(lambda first: np.log(first), lambda first: np.log(first.m) + first.e * _LOG_BASE)
as_float = _for_both(lambda first: first, lambda first: _to_float(first))
# These two give the kind of number that their first argument, an array, holds.
exp_like = _for_both(lambda first, log: np.exp(log), lambda first, log: _exp(log))
like = _for_both(lambda first, value: as_float(value), lambda first, value: _extended(value))
# Non-negative floats sort as their bits do, and the extremes of integers can be vectorised.
sort_key = _for_both(lambda first: np.float64(first).view(np.int64), lambda first: first)
from_key = _for_both(lambda first: np.int64(first).view(np.float64), lambda first: first)


@inline
def extremes(values: Array) -> tuple[Any, Any]:
    """Return the greatest of some non-negative numbers, and the least positive one or infinity."""
    zero, infinity = sort_key(like(values, 0.0)), sort_key(like(values, np.inf))
    greatest, least = zero, infinity
    for index in range(len(values)):
        key = sort_key(values[index])
        greatest, least = max(greatest, key), min(least, key if key > zero else infinity)
    return from_key(greatest), from_key(least)
