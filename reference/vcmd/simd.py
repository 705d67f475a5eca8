"""The intrinsics: short vectors, prefetching, and the distance between packed features.

All are written in target-independent LLVM IR, which becomes AVX2, AVX-512, NEON or scalar code as the CPU allows.
Indices count elements of a C-contiguous array as if it were flat, and nothing is bounds-checked.
"""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

LANES = 16
FIELD_SHIFTS = (0, 12, 22)
FIELD_LIMITS = (4095, 1023, 1023)
"""A packed feature word holds three unsigned fields, of 12, 10 and 10 bits."""

_I32 = ir.IntType(32)


class _Vector(types.Type):
    def __init__(self, dtype: Any, lanes: int = LANES) -> None:
        self.dtype, self.lanes = dtype, lanes
        super().__init__(f"Vector({dtype}, {lanes})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), vector.lanes))


_INTS = _Vector(types.int32)
_INTS_IR = ir.VectorType(_I32, LANES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def _pick(builder: Any, first: Any, second: Any, lanes: Iterable[int]) -> Any:
    picked = list(lanes)
    return builder.shuffle_vector(first, second, ir.VectorType(_I32, len(picked))(picked))


def _splat(builder: Any, value: Any) -> Any:
    blank = ir.VectorType(value.type, LANES)(ir.Undefined)
    return _pick(builder, builder.insert_element(blank, value, _I32(0)), blank, [0] * LANES)


def _lanes_between(builder: Any, low: Any, high: Any) -> tuple[Any, Any]:
    """The mask of lanes ``low`` to ``high``, and whether that is all of them: most CPUs mask 16-bit lanes slowly."""
    index = _INTS_IR(list(range(LANES)))
    first, last = (_splat(builder, builder.trunc(end, _I32)) for end in (low, high))
    mask = builder.and_(builder.icmp_signed(">=", index, first), builder.icmp_signed("<", index, last))
    whole = builder.and_(builder.icmp_signed("<=", low, low.type(0)), builder.icmp_signed(">=", high, high.type(LANES)))
    return mask, whole


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """`LANES` consecutive elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = context.get_value_type(signature.return_type)
        return builder.load(_address(context, builder, array, args[0], args[1], vector), align=1)

    return _Vector(array.dtype)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """Write `LANES` consecutive elements."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, array, args[0], args[1], args[2].type), align=1)

    return types.void(array, types.intp, _Vector(array.dtype)), generate


@intrinsic
def load_lanes(_: Any, array: Any, index: Any, low: Any, high: Any, fill: Any) -> Any:
    """Lanes ``low`` to ``high`` of an int16 or int32 `load`, as int32. The others are ``fill``, and are not read."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(array.dtype), LANES)
        address = _address(context, builder, array, args[0], args[1], vector)
        mask, whole = _lanes_between(builder, args[2], args[3])
        result = cgutils.alloca_once(builder, _INTS_IR)
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(builder.sext(builder.load(address, align=1), _INTS_IR), result)
            with masked:
                name = f"llvm.masked.load.v{LANES}{vector.element}.p0"
                values = builder.sext(_call(builder, name, vector, [address, _I32(1), mask, vector(None)]), _INTS_IR)
                builder.store(builder.select(mask, values, _splat(builder, args[4])), result)
        return builder.load(result)

    return _INTS(array, types.intp, types.int64, types.int64, types.int32), generate


@intrinsic
def store_lanes(_: Any, array: Any, index: Any, count: Any, vector: Any) -> Any:
    """Write at most the first ``count`` lanes of an int32 vector to an int16 or int32 array."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        values = builder.trunc(args[3], ir.VectorType(context.get_value_type(array.dtype), LANES))
        address = _address(context, builder, array, args[0], args[1], values.type)
        mask, whole = _lanes_between(builder, args[2].type(0), args[2])
        with builder.if_else(whole) as (plain, masked):
            with plain:
                builder.store(values, address, align=1)
            with masked:
                name = f"llvm.masked.store.v{LANES}{values.type.element}.p0"
                _call(builder, name, ir.VoidType(), [values, address, _I32(1), mask])

    return types.void(array, types.intp, types.int64, _INTS), generate


@intrinsic
def ramp(_: Any) -> Any:
    """The int32 vector 0, 1, 2 and so on."""
    return _INTS(), lambda *_: _INTS_IR(list(range(LANES)))


@intrinsic
def widen(_: Any, vector: Any) -> Any:
    """An int32 vector, read as unsigned, as int64."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(args[0], context.get_value_type(signature.return_type))

    return _Vector(types.int64)(_INTS), generate


@intrinsic
def splat(_: Any, value: Any) -> Any:
    """A vector with ``value`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _splat(builder, args[0])

    return _Vector(value)(value), generate


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then if left > right else otherwise``, for signed integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed(">", args[0], args[1]), args[2], args[3])

    return then(left, left, then, then), generate


@intrinsic
def below(_: Any, left: Any, right: Any) -> Any:
    """Lane by lane, all ones if ``left < right`` and else zero, for integers read as unsigned."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_unsigned("<", *args), args[0].type)

    return left(left, left), generate


@intrinsic
def all_equal(_: Any, left: Any, right: Any) -> Any:
    """Whether two integer vectors agree in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        differ = builder.bitcast(builder.icmp_signed("!=", *args), ir.IntType(LANES))
        return builder.icmp_unsigned("==", differ, differ.type(0))

    return types.boolean(left, left), generate


def _define(operation: Callable[..., Any], integer: str, real: str) -> None:
    @intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            if isinstance(left.dtype, types.Float):
                return getattr(builder, real)(*args, flags=["contract"])
            return getattr(builder, integer)(*args)

        return left(left, left), generate

    @overload(operation)
    def choose(left, right):  # type: ignore[no-untyped-def]  # numba wants the signature of the lambda below
        if isinstance(left, _Vector) and left == right:
            return lambda left, right: apply(left, right)
        return None


_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.rshift, "lshr", "")  # unsigned, so that half of a wrapped difference is right
_define(operator.and_, "and_", "")
_define(operator.or_, "or_", "")
_define(operator.xor, "xor", "")


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load an element's cache line. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, types.intp), generate


def _squared_differences(builder: Any, first: Any, second: Any) -> Any:
    """Word by word, the sum over the three fields."""
    vector, lanes = first.type, first.type.count
    total = vector(None)
    for shift, limit in zip(FIELD_SHIFTS, FIELD_LIMITS, strict=True):
        fields = [
            builder.and_(builder.lshr(v, vector([shift] * lanes)), vector([limit] * lanes)) for v in (first, second)
        ]
        difference = builder.sub(*fields)
        total = builder.add(total, builder.mul(difference, difference))
    return total


@intrinsic(prefer_literal=True)
def packed_distance(_: Any, words: Any, first: Any, second: Any, count: Any) -> Any:
    """Squared Euclidean distance between the fields of two runs of ``count`` (a constant) packed words."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = count.literal_value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(_I32, lanes)
        pair = [builder.load(_address(context, builder, words, args[0], at, vector), align=4) for at in args[1:3]]
        return _call(builder, f"llvm.vector.reduce.add.v{lanes}i32", _I32, [_squared_differences(builder, *pair)])

    return types.int32(words, types.intp, types.intp, count), generate


@intrinsic(prefer_literal=True)
def gather_words(_: Any, words: Any, starts: Any, index: Any, skip: Any, count: Any) -> Any:
    """``count`` words (a constant power of two) from ``skip`` past each of `LANES` ``starts`` from ``index`` on."""
    if not isinstance(count, types.IntegerLiteral):
        return None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        parts, run = [], ir.VectorType(_I32, count.literal_value)
        for lane in range(LANES):
            place = builder.add(args[2], args[2].type(lane))
            start = builder.add(builder.load(_address(context, builder, starts, args[1], place, args[3].type)), args[3])
            parts.append(builder.load(_address(context, builder, words, args[0], start, run), align=4))
        while len(parts) > 1:
            parts = [
                _pick(builder, a, b, range(2 * a.type.count)) for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        return parts[0]

    return _Vector(types.int32, LANES * count.literal_value)(words, starts, types.intp, types.int64, count), generate


@intrinsic
def packed_distances(_: Any, first: Any, second: Any) -> Any:
    """`packed_distance` for each of the `LANES` pairs of runs in two results of `gather_words`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        total = _squared_differences(builder, *args)
        while total.type.count > LANES:
            total = builder.add(*(_pick(builder, total, total, range(odd, total.type.count, 2)) for odd in (0, 1)))
        return total

    return _INTS(first, first), generate


@intrinsic
def popcount(_: Any, word: Any) -> Any:
    """The number of bits set in a 64-bit word."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ctpop(args[0])

    return types.int64(types.uint64), generate


@intrinsic
def interpolate(_: Any, image: Any, rows: Any, columns: Any) -> Any:
    """Bilinear samples of a uint8 image at float32 places, with its edge repeated."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array, real = context.make_array(image)(context, builder, args[0]), args[1].type
        sides = [builder.trunc(side, _I32) for side in cgutils.unpack_tuple(builder, array.shape)]
        wholes, shares = [], []
        for places, side in zip(args[1:], sides, strict=True):
            last = _splat(builder, builder.sitofp(builder.sub(side, _I32(1)), real.element))
            places = builder.select(builder.fcmp_ordered(">", places, real(None)), places, real(None))
            places = builder.select(builder.fcmp_ordered("<", places, last), places, last)
            whole, limit = builder.fptosi(places, _INTS_IR), _splat(builder, builder.sub(side, _I32(2)))
            wholes.append(builder.select(builder.icmp_signed("<", whole, limit), whole, limit))
            shares.append(builder.fsub(places, builder.sitofp(wholes[-1], real)))
        starts = builder.add(builder.mul(wholes[0], _splat(builder, sides[1])), wholes[1])

        def mixed(first: Any, second: Any, share: Any) -> Any:
            return builder.fadd(first, builder.fmul(share, builder.fsub(second, first)))

        lines, pair = [], ir.VectorType(ir.IntType(8), 2)
        for data in (array.data, builder.gep(array.data, [sides[1]])):
            places = (builder.gep(data, [builder.extract_element(starts, _I32(lane))]) for lane in range(LANES))
            words = ir.VectorType(ir.IntType(16), LANES)(ir.Undefined)
            for lane, place in enumerate(places):
                two = builder.load(builder.bitcast(place, pair.as_pointer()), align=1)
                words = builder.insert_element(words, builder.bitcast(two, ir.IntType(16)), _I32(lane))
            both = builder.zext(words, _INTS_IR)
            left, right = builder.and_(both, _INTS_IR([255] * LANES)), builder.lshr(both, _INTS_IR([8] * LANES))
            lines.append(mixed(builder.sitofp(left, real), builder.sitofp(right, real), shares[1]))
        return mixed(lines[0], lines[1], shares[0])

    return rows(image, rows, rows), generate


@intrinsic
def as_floats(_: Any, vector: Any) -> Any:
    """A uint8 vector as float32."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.uitofp(args[0], context.get_value_type(signature.return_type))

    return _Vector(types.float32)(_Vector(types.uint8)), generate
