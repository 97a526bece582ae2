"""A Numba type for several floats that are computed side by side, as one LLVM vector.

Code that only adds, subtracts and multiplies what a pointer leads to can then be compiled for one
epidemic or for eight. Only the compiler's own process imports this.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.core.base import BaseContext
from numba.core.datamodel import DataModelManager, models
from numba.core.typeconv import Conversion
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import lower_builtin, lower_cast, register_model, type_callable

from sirbayes._native import source

_VECTOR = ir.VectorType(ir.DoubleType(), source.LANES)


class LanesType(types.Type):
    def can_convert_from(self, context: object, other: types.Type) -> Conversion | None:
        return Conversion.safe if other == types.float64 else None

    def unify(self, context: object, other: types.Type) -> types.Type | None:
        return self if other == types.float64 else None


lanes = LanesType("lanes")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, kind: types.Type) -> None:
        super().__init__(manager, kind, _VECTOR)


@lower_cast(types.Float, LanesType)
def _in_every_lane(
    _: BaseContext, builder: ir.IRBuilder, __: object, ___: object, value: ir.Value
) -> ir.Value:
    index = ir.IntType(32)
    first = builder.insert_element(ir.Constant(_VECTOR, None), value, index(0))
    return builder.shuffle_vector(
        first, first, ir.Constant(ir.VectorType(index, source.LANES), None)
    )


def _add_operator(function: Callable[..., object], instruction: str) -> None:
    @infer_global(function)
    class Typing(AbstractTemplate):
        def generic(self, arguments: Sequence[types.Type], _: object) -> Signature | None:
            return lanes(lanes, lanes) if lanes in arguments else None

    @lower_builtin(function, LanesType, LanesType)
    def lower(
        _: BaseContext, builder: ir.IRBuilder, __: Signature, values: Sequence[ir.Value]
    ) -> ir.Value:
        return getattr(builder, instruction)(*values)


for name in ("add", "sub", "mul"):
    for prefix in ("", "i"):
        _add_operator(getattr(operator, prefix + name), f"f{name}")


@type_callable(source.pulled)
def _type_of_pulled(_: object) -> Callable[..., types.Type]:
    return lambda pull, slope: pull


@lower_builtin(source.pulled, types.Any, types.Any)
def _pulled(
    _: BaseContext, builder: ir.IRBuilder, __: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    pull, zero = values[0], ir.Constant(values[0].type, None)
    is_pulled = builder.fcmp_unordered("!=", pull, zero)
    return builder.select(is_pulled, builder.fmul(*values), zero)
