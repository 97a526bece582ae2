"""Copying a PyTensor graph into an `Expression`. No rewrites run, since they take seconds."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import numpy as np
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.sharedvalue import SharedVariable
from pytensor.graph import Apply, Constant, Op, Variable
from pytensor.graph.traversal import toposort
from pytensor.tensor import TensorType
from pytensor.tensor.random.op import RandomVariable

from sirbayes.tape._elementwise import ON_CONSTANTS
from sirbayes.tape._expression import Expression, Loop, Node
from sirbayes.tape._recorder import Recorder, Unsupported
from sirbayes.tape._triangular import ALL_RULES


def _indices(op: Op) -> tuple[int | tuple[int | None, ...], ...]:
    entries = op.idx_list
    return tuple((e.start, e.stop, e.step) if isinstance(e, slice) else e for e in entries)


def _flow_table(op: Op) -> tuple[object, ...]:
    table, method = op.table, op.method
    flows = tuple((f.name, f.source, f.target, f.rate, *f.factors) for f in table.flows)
    return table.compartments, flows, method


# By the name of an operation's class: its rule, and how to find the rule's settings.
_OPERATIONS: dict[str, tuple[str, Callable[..., object]]] = {
    "Shape": ("shape", lambda op: None),
    "DimShuffle": ("reorder", lambda op: op.new_order),
    "Reshape": ("reshape", lambda op: None),
    "Alloc": ("broadcast", lambda op: None),
    "AllocEmpty": ("empty", lambda op: None),
    "ARange": ("range", lambda op: None),
    "Eye": ("eye", lambda op: None),
    "Subtensor": ("index", _indices),
    "AdvancedSubtensor": ("index", _indices),
    "IncSubtensor": ("update", lambda op: (_indices(op), op.set_instead_of_inc)),
    "AdvancedIncSubtensor": ("update", lambda op: (_indices(op), op.set_instead_of_inc)),
    "MakeVector": ("stack", lambda op: None),
    "Join": ("join", lambda op: op.axis),
    "Split": ("split", lambda op: op.axis),
    "ExtractDiag": ("diagonal", lambda op: (op.offset, op.axis1, op.axis2)),
    "Sum": ("sum", lambda op: op.axis),
    "All": ("all", lambda op: op.axis),
    "Any": ("fold", lambda op: ("OR", op.axis)),
    "Prod": ("fold", lambda op: ("Mul", op.axis)),
    "Max": ("fold", lambda op: ("Maximum", op.axis)),
    "Min": ("fold", lambda op: ("Minimum", op.axis)),
    "CumOp": ("cumulate", lambda op: (op.axis, op.mode)),
    "Softmax": ("softmax", lambda op: op.axis),
    "LogSoftmax": ("log_softmax", lambda op: op.axis),
    "LogSumExp": ("log_sum_exp", lambda op: op.axis),
    "Dot": ("product", lambda op: None),
    "Convolve1d": ("convolve", lambda op: None),
    "Cholesky": ("cholesky", lambda op: op.lower),
    "SolveTriangular": ("solve_triangular", lambda op: (op.lower, op.unit_diagonal, op.b_ndim)),
    "Integrate": ("integrate", _flow_table),
    "Renew": ("renew", lambda op: None),
    "CheckParameterValue": ("check", lambda op: None),
}
_BATCHED = ("Dot", "Convolve1d", "SolveTriangular")
# These return their first argument, as far as numbers go.
_TRANSPARENT = {
    *("ScalarFromTensor", "TensorFromScalar", "SpecifyShape", "ViewOp", "DeepCopyOp"),
    *("Assert", "CheckAndRaise", "TransformedValue"),
}


class Translator:
    """Adds variables to one expression, each once."""

    def __init__(self) -> None:
        self.expression = Expression()
        self.known: dict[Variable, int] = {}
        self._added: dict[tuple[object, ...], int] = {}

    def input(self, name: str, variable: Variable | None = None) -> int:
        """Add a node whose value is given by name when the expression is lowered."""
        self.expression.nodes.append(Node("input", (), name))
        self.expression.names[name] = index = len(self.expression.nodes) - 1
        if variable is not None:
            self.known[variable] = index
        return index

    def name(self, name: str, variable: Variable) -> None:
        self.expression.names[name] = self(variable)

    def __call__(self, variable: Variable) -> int:
        if variable not in self.known:
            for node in toposort([variable], blockers=self.known):
                arguments = [self._leaf(part) for part in node.inputs]
                self.known.update(zip(node.outputs, self._outputs(node, arguments), strict=True))
        return self._leaf(variable)

    def add(self, node: Node, *, is_unique: bool = False) -> int:
        """Reuse an equal node, and work out at once what depends on constants alone."""
        nodes = self.expression.nodes
        key = (node.op, node.arguments, node.settings)
        if not is_unique and (found := self._added.get(key)) is not None:
            return found
        given = [nodes[index] for index in node.arguments]
        if not is_unique and node.op in ALL_RULES and all(part.op == "constant" for part in given):
            with suppress(Unsupported), np.errstate(all="ignore"):
                value = ALL_RULES[node.op](Recorder(), node.settings, *(g.settings for g in given))
                if isinstance(value, np.ndarray | np.generic):
                    return self.constant(value)
        nodes.append(node)
        if not is_unique:
            self._added[key] = len(nodes) - 1
        return len(nodes) - 1

    def constant(self, value: object) -> int:
        array = np.asarray(value)
        if array.dtype.kind not in "fiub":  # such as a random generator, which nothing here reads
            array = np.array(0)
        array = array.astype({"f": float, "b": bool}.get(array.dtype.kind, int))
        key = ("constant", array.dtype.kind, array.shape, array.tobytes())
        if key not in self._added:
            self._added[key] = self.add(Node("constant", (), array), is_unique=True)
        return self._added[key]

    def mean_and_size(self, node: Apply) -> tuple[int, int]:
        """Of a negative binomial. PyMC turns the mean into a probability, which loses digits."""
        size, p = node.inputs[-2:]
        with suppress(LookupError):
            log_size, log_mean = _arguments(_arguments(p, "Sigmoid")[0], "Sub")
            if _unexpanded(_arguments(log_size, "Log")[0]) is _unexpanded(size):
                return self(_arguments(log_mean, "Log")[0]), self(size)
        return self(size * (1 - p) / p), self(size)

    def _leaf(self, variable: Variable) -> int:
        if variable not in self.known:
            if not isinstance(variable, Constant | SharedVariable):
                raise LookupError(variable.name or str(variable))
            value = (
                variable.data if isinstance(variable, Constant) else variable.get_value(borrow=True)
            )
            self.known[variable] = self.constant(value)
        return self.known[variable]

    def _outputs(self, node: Apply, arguments: Sequence[int]) -> list[int]:
        op, name = node.op, type(node.op).__name__
        if name == "Blockwise":
            core = op.core_op
            if type(core).__name__ in _BATCHED or not op.batch_ndim(node):
                op, name = core, type(core).__name__
        if name in _TRANSPARENT:
            return [arguments[0]]
        if name == "Elemwise":
            return [self._elementwise(node, arguments)]
        if name == "Shape_i":
            shape = self.add(Node("shape", (arguments[0],)))
            return [self.add(Node("index", (shape, self.constant(op.i)), (0,)))]
        if name == "IfElse":
            condition, count = arguments[0], len(node.outputs)
            pairs = zip(arguments[1 : 1 + count], arguments[1 + count :], strict=True)
            return [self.add(Node("elementwise", (condition, *pair), "Switch")) for pair in pairs]
        if isinstance(op, RandomVariable):
            size = () if not isinstance(node.inputs[1].type, TensorType) else (arguments[1],)
            parameters = self.mean_and_size(node) if name == "NegBinomialRV" else arguments[2:]
            whole = tuple("int" in part.type.dtype for part in node.inputs[2:])
            random = Node("random", (*parameters, *size), (name, bool(size), whole), node)
            return [arguments[0], self.add(random, is_unique=True)]
        if name in _OPERATIONS:
            rule, settings = _OPERATIONS[name]
            index = self.add(Node(rule, tuple(arguments), settings(op), node))
        elif isinstance(op, OpFromGraph):
            return self._inlined(op, arguments)
        elif name == "Scan" and (loop := _loop(op)):
            index = self.add(Node("loop", tuple(arguments), loop, node), is_unique=True)
        else:
            index = self.add(Node("foreign", tuple(arguments), name, node), is_unique=True)
        if len(node.outputs) == 1 and name not in ("Scan", "Split"):
            return [index]
        return [self.add(Node("output", (index,), k)) for k in range(len(node.outputs))]

    def _elementwise(self, node: Apply, arguments: Sequence[int]) -> int:
        name, output = type(node.op.scalar_op).__name__, node.outputs[0]
        if name == "Identity":  # a node of its own, so that it can be given another value
            return self.add(Node("same", tuple(arguments)), is_unique=True)
        if name == "Cast":
            return self.add(Node("cast", tuple(arguments), np.dtype(output.type.dtype).kind))
        if name not in ON_CONSTANTS:
            return self.add(Node("foreign", tuple(arguments), name, node), is_unique=True)
        bare = [_unexpanded(part) for part in node.inputs]
        if any(part.type.ndim == output.type.ndim for part in bare):  # NumPy expands the others
            arguments = [self(part) for part in bare]
        return self.add(Node("elementwise", tuple(arguments), name, node))

    def _inlined(self, op: OpFromGraph, arguments: Sequence[int]) -> list[int]:
        outer, self.known = self.known, dict(zip(op.inner_inputs, arguments, strict=True))
        try:
            # Each is a node of its own, since a random variable's may be given another value.
            return [
                self.add(Node("same", (self(out),)), is_unique=True) for out in op.inner_outputs
            ]
        finally:
            self.known = outer


def translated(inputs: Mapping[str, Variable], outputs: Mapping[str, Variable]) -> Expression:
    translator = Translator()
    for name, variable in inputs.items():
        translator.input(name, variable)
    for name, variable in outputs.items():
        translator.name(name, variable)
    return translator.expression


def _loop(op: Op) -> Loop | None:
    info = op.info
    if info.n_mit_mot or info.as_while or info.n_untraced_sit_sot:
        return None
    body = translated(
        {f"in{k}": variable for k, variable in enumerate(op.inner_inputs)},
        {f"out{k}": variable for k, variable in enumerate(op.inner_outputs)},
    )
    return Loop(
        body, info.n_seqs, (*info.mit_sot_in_slices, *info.sit_sot_in_slices), info.n_nit_sot
    )


def _unexpanded(variable: Variable) -> Variable:
    """Without the leading axes that were added only for broadcasting."""
    while variable.owner and type(variable.owner.op).__name__ == "DimShuffle":
        (inner,), order = variable.owner.inputs, variable.owner.op.new_order
        if order != ("x",) * (len(order) - inner.type.ndim) + tuple(range(inner.type.ndim)):
            break
        variable = inner
    return variable


def _arguments(variable: Variable, name: str) -> list[Variable]:
    node = _unexpanded(variable).owner
    if node is None or type(getattr(node.op, "scalar_op", None)).__name__ != name:
        raise LookupError(name)
    return node.inputs
