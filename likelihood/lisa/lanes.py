"""Four numbers that kernels treat as one, such as both polarisations of both channels.

Numba vectorises long loops only, and an FFT or a small matrix has none. This type maps straight to
LLVM's vectors, which LLVM lowers to whatever the processor has.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.extending import lower_builtin, models, register_model, type_callable

from likelihood.lisa.kernels import inline

Lanes = Any
intrinsic: Any = extending.intrinsic  # Numba's own annotations miscount the arguments
_VECTOR = ir.VectorType(ir.DoubleType(), 4)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    first = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(first, [index]), _VECTOR.as_pointer())


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    vector = _VECTOR(ir.Undefined)
    for lane in range(4):
        vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
    return vector


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Four doubles from a flat index of a contiguous array onwards."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, array, *values), align=8)

    return _LANES(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, array, *values[:2]), align=8)

    return types.void(array, types.intp, lanes), generate


@intrinsic
def spread(_: Any, value: Any) -> Any:
    """One number in all four lanes."""
    return _LANES(types.float64), lambda _, builder, __, values: _spread(builder, values[0])


@intrinsic
def swap(_: Any, lanes: Any) -> Any:
    """Exchange the polarisations of each channel."""
    order = ir.VectorType(ir.IntType(32), 4)([1, 0, 3, 2])
    return lanes(lanes), lambda _, builder, __, values: builder.shuffle_vector(*values * 2, order)


@intrinsic
def apart(_: Any, lanes: Any) -> Any:
    """The four numbers as a tuple."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = [builder.extract_element(values[0], ir.IntType(32)(lane)) for lane in range(4)]
        return context.make_tuple(builder, signature.return_type, parts)

    return types.UniTuple(types.float64, 4)(lanes), generate


@inline
def channel_sums(lanes: Lanes) -> tuple[float, float]:
    """Each polarisation, summed over the channels."""
    parts = apart(lanes)
    return parts[0] + parts[2], parts[1] + parts[3]


def _define(operation: Callable, instruction: str) -> None:
    """Lanes on the right of an operator, and lanes or a double on its left."""

    @type_callable(operation)
    def infer(_: Any) -> Callable:
        return lambda left, right: (
            _LANES if right == _LANES and left in (_LANES, types.float64) else None
        )

    @lower_builtin(operation, _LanesType, _LanesType)
    @lower_builtin(operation, types.Float, _LanesType)
    def generate(_: Any, builder: Any, __: Any, values: Any) -> Any:
        left, right = _spread(builder, values[0]), values[1]
        return getattr(builder, instruction)(left, right, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.iadd, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
