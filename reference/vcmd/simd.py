"""The intrinsics: short vectors, prefetching, and the distance between packed features.

All are written in target-independent LLVM IR, which becomes AVX2, AVX-512, NEON or scalar code as the CPU allows.
Indices count elements of a C-contiguous array as if it were flat, and nothing is bounds-checked.
"""

import operator
from collections.abc import Callable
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
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Vector({dtype})")


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: _Vector) -> None:
        super().__init__(manager, vector, ir.VectorType(manager.lookup(vector.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, pointee: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), pointee.as_pointer())


def _call(builder: Any, name: str, result: Any, arguments: list[Any]) -> Any:
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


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
def splat(_: Any, value: Any) -> Any:
    """A vector with ``value`` in every lane."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        blank = ir.Constant(context.get_value_type(signature.return_type), ir.Undefined)
        first = builder.insert_element(blank, args[0], _I32(0))
        return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, LANES), [0] * LANES))

    return _Vector(value)(value), generate


@intrinsic
def where_greater(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    """Lane by lane, ``then if left > right else otherwise``, for signed integers."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.select(builder.icmp_signed(">", args[0], args[1]), args[2], args[3])

    return then(left, left, then, then), generate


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


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Start to load an element's cache line. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(context, builder, array, args[0], args[1], ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), [address, _I32(0), _I32(3), _I32(1)])

    return types.void(array, types.intp), generate


@intrinsic(prefer_literal=True)
def packed_distance(_: Any, words: Any, first: Any, second: Any, count: Any) -> Any:
    """Squared Euclidean distance between the fields of two runs of ``count`` (a constant) packed words."""
    if not isinstance(count, types.IntegerLiteral):
        return None
    lanes = count.literal_value

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = ir.VectorType(_I32, lanes)
        pair = [builder.load(_address(context, builder, words, args[0], at, vector), align=4) for at in args[1:3]]
        total = vector([0] * lanes)
        for shift, limit in zip(FIELD_SHIFTS, FIELD_LIMITS, strict=True):
            fields = [builder.and_(builder.lshr(v, vector([shift] * lanes)), vector([limit] * lanes)) for v in pair]
            difference = builder.sub(*fields)
            total = builder.add(total, builder.mul(difference, difference))
        return _call(builder, f"llvm.vector.reduce.add.v{lanes}i32", _I32, [total])

    return types.int32(words, types.intp, types.intp, count), generate
