"""The process that compiles one library, and every use of Numba's low-level interface.

Left to itself, Numba optimises a function again inside each of its callers, which takes most of
its time. Here it runs with NUMBA_OPT=0, and LLVM optimises the whole once.
"""

import gc
import os
import pickle
from collections.abc import Callable, Sequence

import numba
import numpy as np
from llvmlite import binding as llvm
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.ccallback import CFunc
from numba.core.typing import Context
from numba.core.typing.templates import AbstractTemplate, Signature, infer_global
from numba.extending import intrinsic, lower_builtin, register_jitable, type_callable

from sirbayes._native import source
from sirbayes._native.lanes import lanes
from sirbayes._native.machine import target_machine
from sirbayes._native.source import Array, Callback, EntryPoint, Exports, Kind, Pointer

_OPTIONS: dict[str, str | set[str] | bool] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},  # NaN and infinity keep their meaning
    "_nrt": False,  # nothing allocates, and reference counts would slow every slice
}
_C_MATHS = {"exp", "log", "log1p", "sqrt", "pow", "fabs", "sin", "cos", "atan", "erfc"}


def main() -> None:
    """Compile the pickled (recipe, arguments) in SIRBAYES_JOB, to standard output."""
    gc.disable()  # this process is short, and collecting would only slow it
    answer = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # nothing printed may pass for the answer
    recipe, arguments = pickle.loads(bytes.fromhex(os.environ["SIRBAYES_JOB"]))
    answer.write(object_file(recipe(*arguments)))
    answer.close()
    os._exit(0)  # tearing LLVM down is slow


def object_file(exports: Exports) -> bytes:
    for function in source.INNER:
        register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(function)
    module = llvm.parse_assembly("")
    for name, export in exports.items():
        compiled = _as_c_function(export)
        part = llvm.parse_assembly(compiled.inspect_llvm())
        part.get_function(compiled.native_name).name = name
        _hide_all_but(name, part)
        module.link_in(part)
    machine = target_machine()
    tuning = llvm.create_pipeline_tuning_options(speed_level=3)
    tuning.loop_vectorization, tuning.slp_vectorization = True, False
    builder = llvm.create_pass_builder(machine, tuning)
    builder.getModulePassManager().run(module, builder)
    needed = {f.name for f in module.functions if f.is_declaration and f.name[:5] != "llvm."}
    if needed - _C_MATHS:
        raise TypeError(f"Compiled code may not allocate or raise, but needs {sorted(needed)}.")
    return machine.emit_object(module)


def _hide_all_but(name: str, module: llvm.ModuleRef) -> None:
    for value in (*module.functions, *module.global_variables):
        if value.name != name and not value.is_declaration:
            value.linkage = "internal"
            if value.is_function:
                value.add_function_attribute("alwaysinline")


def _as_c_function(export: Callback | EntryPoint) -> CFunc:
    kinds = _numba_type(export.arguments)
    if isinstance(export, Callback):
        return numba.cfunc(types.float64(*kinds), **_OPTIONS)(export.function)
    function = register_jitable(no_cfunc_wrapper=True, **_OPTIONS)(export.function)

    @intrinsic
    def unpacked(_: Context, words: types.Type) -> tuple[Signature, Callable[..., ir.Value]]:
        def generate(
            context: BaseContext, builder: ir.IRBuilder, _: Signature, values: Sequence[ir.Value]
        ) -> ir.Value:
            pointer = builder.bitcast(values[0], context.get_data_type(kinds).as_pointer())
            return context.unpack_value(builder, kinds, pointer)

        return kinds(words), generate

    def enter(words: types.RawPointer) -> None:
        function(*unpacked(words))

    return numba.cfunc(types.void(types.voidptr), **_OPTIONS)(enter)


def _numba_type(kind: Kind) -> types.Type:
    match kind:
        case tuple():
            return types.Tuple([_numba_type(part) for part in kind])
        case Array():
            return types.Array(numba.from_dtype(np.dtype(kind.dtype)), kind.ndim, "C")
        case Pointer(lanes=source.LANES):
            return types.CPointer(lanes)
        case Pointer():
            return types.CPointer(numba.from_dtype(np.dtype(kind.dtype)))
    return types.int64 if kind is int else types.float64


@type_callable(source.call)
def _type_of_call(_: Context) -> Callable[..., types.Type]:
    return lambda address, arguments: types.float64


@lower_builtin(source.call, types.Integer, types.BaseTuple)
def _call(
    _: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    arguments = cgutils.unpack_tuple(builder, values[1])
    kind = ir.FunctionType(ir.DoubleType(), [value.type for value in arguments])
    return builder.call(builder.inttoptr(values[0], kind.as_pointer()), arguments)


@type_callable(source.pointer_to)
def _type_of_pointer_to(_: Context) -> Callable[..., types.Type]:
    return lambda address, like: like


@lower_builtin(source.pointer_to, types.Integer, types.CPointer)
def _pointer_to(
    _: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    return builder.inttoptr(values[0], values[1].type)


@infer_global(source.stack)
class _TypeOfStack(AbstractTemplate):
    prefer_literal = True

    def generic(self, arguments: Sequence[types.Type], _: object) -> Signature:
        return arguments[1](*arguments)


@lower_builtin(source.stack, types.IntegerLiteral, types.CPointer)
def _stack(
    _: BaseContext, builder: ir.IRBuilder, signature: Signature, values: Sequence[ir.Value]
) -> ir.Value:
    size = signature.args[0].literal_value
    block = cgutils.alloca_once(builder, ir.ArrayType(values[1].type.pointee, size))
    return builder.bitcast(block, values[1].type)
