"""Numbers that a kernel holds in vector registers, and works on as one number.

A loop over lanes is vectorised only if the compiler sees fit, and goes through memory. These always
are. Each lane is rounded by itself, so no lane's result depends on the others. A number beside a
vector stands in every lane, and a comparison gives a word with one bit for each lane.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 32  # of the messages
_INDEX = ir.IntType(32)


class _Vector(types.Type):
    """This is Numba's type of so many lanes of one kind of number."""

    def __init__(self, element: Any, lanes: int) -> None:
        super().__init__(f"vector({element}, {lanes})")
        self.element, self.lanes, self.is_float = element, lanes, isinstance(element, types.Float)

    @property
    def shape(self) -> Any:
        """Return LLVM's type of it."""
        element = ir.FloatType() if self.is_float else ir.IntType(self.element.bitwidth)
        return ir.VectorType(element, self.lanes)


register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.shape))


def _shuffled(builder: Any, vector: Any, sources: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(sources))(sources))


def _as_vector(context: Any, builder: Any, wanted: Any, kind: Any, value: Any) -> Any:
    if kind == wanted:
        return value
    single = context.cast(builder, value, kind, wanted.element)
    first = builder.insert_element(wanted.shape(None), single, _INDEX(0))
    return _shuffled(builder, first, [0] * wanted.lanes)


def _address(context: Any, builder: Any, kind: Any, rows: Any, arguments: Any) -> Any:
    data = context.make_array(rows)(context, builder, arguments[0]).data
    return builder.gep(builder.bitcast(data, kind.shape.as_pointer()), [arguments[1]])


def loader(lanes: int) -> Any:
    """Return load(rows, i), which gives row i of a contiguous array whose rows are this long."""

    def load(_: Any, rows: Any, row: Any) -> Any:
        kind = _Vector(rows.dtype, lanes)
        return kind(rows, types.intp), lambda context, builder, _, arguments: builder.load(
            _address(context, builder, kind, rows, arguments), align=2
        )

    return intrinsic(load)


def _store(_: Any, rows: Any, row: Any, value: Any) -> Any:
    kind = value if isinstance(value, _Vector) else _Vector(rows.dtype, LANES)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = _as_vector(context, builder, kind, value, arguments[2])
        builder.store(vector, _address(context, builder, kind, rows, arguments), align=2)

    return (types.void(rows, types.intp, value), generate) if kind.element == rows.dtype else None


def _spread(_: Any, value: Any) -> Any:
    kind = _Vector(types.float32, LANES)
    return kind(value), lambda context, builder, _, a: _as_vector(
        context, builder, kind, value, a[0]
    )


def _alike(_: Any, kind: Any, value: Any) -> Any:
    return kind(kind, value), lambda c, builder, _, a: _as_vector(c, builder, kind, value, a[1])


def _total(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums, half = arguments[0], vector.lanes
        while half := half // 2:
            upper = [half + lane % half for lane in range(vector.lanes)]
            sums = builder.fadd(sums, _shuffled(builder, sums, upper))
        return builder.extract_element(sums, _INDEX(0))

    return types.float32(vector), generate


def _where(_: Any, bits: Any, chosen: Any, kind: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        mask = builder.bitcast(arguments[0], ir.VectorType(ir.IntType(1), 64))
        first = _as_vector(context, builder, kind, chosen, arguments[1])
        return builder.select(mask, first, arguments[2])

    return kind(types.uint64, chosen, kind), generate


def _as_floats(_: Any, vector: Any) -> Any:
    kind = _Vector(types.float32, vector.lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        convert = builder.sitofp if vector.element.signed else builder.uitofp
        return convert(arguments[0], kind.shape)

    return kind(vector), generate


def _bits_as(_: Any, vector: Any, element: Any) -> Any:
    size = vector.lanes * vector.element.bitwidth
    kind = _Vector(element.dtype, size // element.dtype.bitwidth)
    return kind(vector, element), lambda _, builder, __, a: builder.bitcast(a[0], kind.shape)


def _look_up(_: Any, table: Any, places: Any) -> Any:
    kind = _Vector(table.element, places.lanes)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # Written half by half and lane by lane, this compiles to a permutation where there is one.
        half, halves = _Vector(table.element, table.lanes).shape, []
        for first in (0, table.lanes):
            indices = _shuffled(builder, arguments[1], list(range(first, first + table.lanes)))
            indices = indices if indices.type == half else builder.trunc(indices, half)
            indices = builder.and_(indices, half([table.lanes - 1] * table.lanes))
            found = half(None)
            for lane in map(_INDEX, range(table.lanes)):
                entry = builder.extract_element(
                    arguments[0], builder.extract_element(indices, lane)
                )
                found = builder.insert_element(found, entry, lane)
            halves.append(found)
        return builder.shuffle_vector(
            *halves, ir.VectorType(_INDEX, kind.lanes)(list(range(kind.lanes)))
        )

    return kind(table, places), generate


load = loader(LANES)
store: Any = intrinsic(_store)  # store(rows, i, value)
spread: Any = intrinsic(_spread)  # spread(x) has x in each of LANES floats
alike: Any = intrinsic(_alike)  # alike(vector, x) has x in each lane of a vector of that kind
total: Any = intrinsic(_total)  # the sum of the lanes
where: Any = intrinsic(_where)  # where(bits, a, b) has a in those of 64 lanes whose bit is set
look_up: Any = intrinsic(_look_up)  # table[places % 32], for 32 entries and 64 places
as_floats: Any = intrinsic(_as_floats)
bits_as: Any = intrinsic(_bits_as)  # bits_as(vector, np.uint16) reads the same bits as that type

Build = Callable[[Any, Any, Any, Any], Any]  # from the builder, the vectors' kind, and the two


def _define(function: Any, build: Build, result: Any = None) -> None:
    """Let `function` take a vector, and another of its kind or a number."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind, pairs = signature.args[0], zip(signature.args, arguments, strict=True)
        return build(builder, kind, *(_as_vector(context, builder, kind, *pair) for pair in pairs))

    def typer(a: Any, b: Any) -> Any:
        fits = isinstance(a, _Vector) and (a == b or isinstance(b, types.Number))
        return (result or a) if fits else None

    type_callable(function)(lambda _: typer)
    for second in (_Vector, types.Number):
        lower_builtin(function, _Vector, second)(lower)


def _instruction(on_floats: str, on_integers: str) -> Build:
    return lambda builder, kind, a, b: getattr(
        builder, on_floats if kind.is_float else on_integers
    )(a, b)


def _compared(sign: str, builder: Any, kind: Any, a: Any, b: Any) -> Any:
    if kind.is_float:
        return builder.fcmp_ordered(sign, a, b)
    return (builder.icmp_signed if kind.element.signed else builder.icmp_unsigned)(sign, a, b)


def _comparison(sign: str) -> Build:
    return lambda builder, *rest: builder.bitcast(_compared(sign, builder, *rest), ir.IntType(64))


def _extreme(sign: str) -> Build:
    return lambda builder, kind, a, b: builder.select(_compared(sign, builder, kind, a, b), a, b)


def lesser(a: Any, b: Any) -> Any:
    """Return the lesser of the two, lane by lane, in kernels only."""


def greater(a: Any, b: Any) -> Any:
    """Return the greater of the two, lane by lane, in kernels only."""


_define(operator.add, _instruction("fadd", "add"))
_define(operator.sub, _instruction("fsub", "sub"))
_define(operator.mul, _instruction("fmul", "mul"))
_define(operator.truediv, _instruction("fdiv", ""))
_define(operator.or_, _instruction("", "or_"))
_define(operator.xor, _instruction("", "xor"))
_define(operator.lshift, _instruction("", "shl"))
_define(operator.rshift, _instruction("", "lshr"))
_define(operator.lt, _comparison("<"), types.uint64)
_define(operator.ge, _comparison(">="), types.uint64)
_define(operator.eq, _comparison("=="), types.uint64)
_define(lesser, _extreme("<"))
_define(greater, _extreme(">"))
