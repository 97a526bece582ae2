"""Functions of each element: NumPy's on constants, and instructions on anything else."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import special

from sirbayes.tape import instructions as ins
from sirbayes.tape._recorder import Recorder, Traced, Unsupported, Value, is_positive

# By the names of PyTensor's scalar operations.
ON_CONSTANTS: dict[str, Callable[..., np.ndarray]] = {
    "Add": lambda *terms: reduce(np.add, (term * 1 for term in terms)),  # Booleans count
    "Mul": lambda *factors: reduce(np.multiply, factors),
    "Sub": lambda a, b: a * 1 - b,
    "Pow": lambda a, b: a**b if np.all(b >= 0) else np.float_power(a, b),
    "Reciprocal": lambda x: 1 / x,
    "Softplus": lambda x: np.logaddexp(0, x),
    "Log1mexp": lambda x: np.log(-np.expm1(x)),
    "Second": lambda like, x: np.broadcast_arrays(like, x)[1],
    "Switch": np.where,
    "Sigmoid": special.expit,
    "GammaLn": special.gammaln,
    "Gamma": special.gamma,
    "Erf": special.erf,
    "Erfc": special.erfc,
    "Erfcx": special.erfcx,
    "TrueDiv": np.divide,
    "IntDiv": np.floor_divide,
    "Neg": np.negative,
    "Sqr": np.square,
    "GT": np.greater,
    "GE": np.greater_equal,
    "LT": np.less,
    "LE": np.less_equal,
    "EQ": np.equal,
    "NEQ": np.not_equal,
    "AND": np.bitwise_and,
    "OR": np.bitwise_or,
    "RoundHalfToEven": np.rint,
    **{
        name: getattr(np, name.lower())
        for name in (
            *("Exp", "Expm1", "Exp2", "Log", "Log1p", "Log2", "Log10", "Sqrt", "Abs", "Sign"),
            *("Sin", "Cos", "Tan", "ArcSin", "ArcCos", "ArcTan", "Sinh", "Cosh", "Tanh"),
            *("ArcSinh", "ArcCosh", "ArcTanh", "Floor", "Ceil", "Mod", "Maximum", "Minimum"),
            *("Clip", "Invert", "IsNan", "IsInf"),
        )
    },
}

_INSTRUCTIONS = {
    "Reciprocal": ins.RECIPROCAL,
    "Exp": ins.EXP,
    "Expm1": ins.EXPM1,
    "Log": ins.LOG,
    "Log1p": ins.LOG1P,
    "Sqrt": ins.SQRT,
    "Sigmoid": ins.SIGMOID,
    "Softplus": ins.SOFTPLUS,
    "GammaLn": ins.LOG_GAMMA,
    "Sin": ins.SINE,
    "ArcTan": ins.ARCTANGENT,
    "Erfc": ins.ERFC,
}
_ALWAYS_POSITIVE = ("Exp", "Sigmoid", "Softplus")
_KEEP_POSITIVE = ("Reciprocal", "Sqrt")


def apply(tape: Recorder, name: str, *arguments: Value | float) -> Value:
    """Return one of `ON_CONSTANTS`, with NumPy's broadcasting."""
    values = [x if isinstance(x, Traced) else np.asarray(x) for x in arguments]
    if not any(isinstance(value, Traced) for value in values):
        return np.asarray(ON_CONSTANTS[name](*values))
    if name in _INSTRUCTIONS:
        return _function(tape, name, values[0])  # type: ignore[arg-type]
    if name in _DIRECT:
        return _DIRECT[name](tape, *values)
    if name in _COMPOSED:
        return _COMPOSED[name](lambda *parts: apply(tape, *parts), *values)
    raise Unsupported


def broadcast(value: Value, shape: tuple[int, ...]) -> Value:
    if value.shape == shape:
        return value
    if not isinstance(value, Traced):
        return np.broadcast_to(value, shape)
    first = value.first if value.size == math.prod(shape) else None
    return Traced(np.broadcast_to(value.at, shape), first, value.positive)


def shape_of(*values: Value) -> tuple[int, ...]:
    shapes = {value.shape for value in values} - {()}
    return np.broadcast_shapes(*shapes) if len(shapes) > 1 else next(iter(shapes), ())


def _function(tape: Recorder, name: str, x: Traced) -> Value:
    # PyMC's densities count on these rewrites to stay finite.
    match name, x.origin:
        case "Log", ("Exp", inner):
            return inner
        case "Log", ("Sigmoid", inner):
            return apply(tape, "Neg", apply(tape, "Softplus", apply(tape, "Neg", inner)))
        case ("Log", ("1 - Sigmoid", inner)) | ("Log1p", ("-Sigmoid", inner)):
            return apply(tape, "Neg", apply(tape, "Softplus", inner))
    out = tape.emit(_INSTRUCTIONS[name], x.shape, tape.run(x), spare=x.size)
    out.origin = name, x
    out.positive = name in _ALWAYS_POSITIVE or (x.positive and name in _KEEP_POSITIVE)
    return out


def _as_one(value: Value) -> Value:
    """One element in place of many that are all the same."""
    data = value.at if isinstance(value, Traced) else value
    if data.size > 1 and data.item(0) == data.item(-1) and (data == data.item(0)).all():
        one = np.array(data.item(0))
        return Traced(one, positive=value.positive) if isinstance(value, Traced) else one
    return value


def _commuting(tape: Recorder, a: Value, b: Value, op: int, by_one: int, neutral: int) -> Value:
    shape = shape_of(a, b)
    a, b = _as_one(a), _as_one(b)
    if not isinstance(a, Traced):
        a, b = b, a
    if not isinstance(b, Traced) and b.size == 1 and b.item() == neutral:
        return broadcast(a, shape)
    if a.size == 1 and b.size > 1:
        a, b = b, a
    own, needs_gradient = shape_of(a, b), int(isinstance(b, Traced))
    if b.size == 1:
        out = tape.emit(by_one, own, tape.run(a), tape.run(b), p=needs_gradient)
    else:
        out = tape.emit(op, own, tape.run(a, own), tape.run(b, own), p=needs_gradient)
    out.positive = is_positive(a) and is_positive(b)
    return broadcast(out, shape)


def _add(tape: Recorder, *terms: Value) -> Value:
    if len(terms) > 2:
        return reduce(lambda a, b: apply(tape, "Add", a, b), terms)
    return _commuting(tape, terms[0], terms[-1], ins.ADD, ins.SHIFT, 0) if terms[1:] else terms[0]


def _multiply(tape: Recorder, *factors: Value) -> Value:
    if len(factors) != 2:
        return reduce(lambda a, b: apply(tape, "Mul", a, b), factors)
    return _commuting(tape, factors[0], factors[1], ins.MULTIPLY, ins.SCALE, 1)


def _negate(tape: Recorder, x: Traced) -> Value:
    out = apply(tape, "Mul", x, -1.0)
    if isinstance(out, Traced) and x.origin and x.origin[0] == "Sigmoid":
        out.origin = "-Sigmoid", x.origin[1]
    return out


def _subtract(tape: Recorder, a: Value, b: Value) -> Value:
    shape = shape_of(a, b)
    if not isinstance(b, Traced):
        return apply(tape, "Add", a, -1.0 * b)
    if b.size == 1 < a.size:
        return apply(tape, "Add", a, _negate(tape, b))
    out = tape.emit(ins.SUBTRACT, shape, tape.run(a, shape), tape.run(b, shape), p=1)
    is_one = not isinstance(a, Traced) and shape == b.shape and (a == 1).all()
    if is_one and b.origin and b.origin[0] == "Sigmoid":
        out.origin, out.positive = ("1 - Sigmoid", b.origin[1]), True
    return out


def _power(tape: Recorder, base: Value, exponent: Value) -> Value:
    shape, exponent = shape_of(base, exponent), _as_one(exponent)
    if isinstance(exponent, Traced) or exponent.size > 1:
        if not is_positive(base):
            raise Unsupported
        out = apply(tape, "Exp", apply(tape, "Mul", exponent, apply(tape, "Log", base)))
    elif (power := exponent.item()) in (-2, -1, -0.5):
        out = apply(tape, "Reciprocal", apply(tape, "Pow", base, -power))
    elif power in (0, 0.5, 1, 2):
        name = {0.5: "Sqrt", 1: "Add", 2: "Sqr"}.get(power)
        out = apply(tape, name, base) if name else np.ones(base.shape)
    else:
        out = tape.emit(ins.POWER, base.shape, tape.run(base), tape.run(exponent), spare=base.size)
        out.positive = is_positive(base)
    return broadcast(out, shape)


def _compare(tape: Recorder, op: int, a: Value, b: Value) -> Value:
    shape = shape_of(a, b)
    for left, right, holds in ((a, b, op != ins.EQUAL), (b, a, False)):
        if not isinstance(right, Traced) and is_positive(left) and (right <= 0).all():
            return np.full(shape, holds)
    return tape.emit(op, shape, tape.run(a, shape), tape.run(b, shape))


def _select(tape: Recorder, condition: Value, a: Value, b: Value) -> Value:
    shape, out = shape_of(condition, a, b), None
    if isinstance(condition, Traced):
        out = tape.emit(ins.SELECT, shape, *(tape.run(x, shape) for x in (a, b, condition)))
    elif condition.all() or not condition.any():
        return broadcast(a if condition.all() else b, shape)
    else:
        out = Traced(np.where(condition, tape.slots(a), tape.slots(b)))
    out.positive = is_positive(a) and is_positive(b)
    return out


def _erfcx(f: Callable[..., Value], x: Value) -> Value:
    """exp(x²) erfc(x), by its asymptotic series where that product would overflow."""
    near, inverse = f("Minimum", x, 25.0), f("Reciprocal", f("Maximum", x, 25.0))
    u = f("Sqr", inverse)
    series = f(
        "Add", 1.0, f("Mul", u, f("Add", -0.5, f("Mul", u, f("Sub", 0.75, f("Mul", u, 1.875)))))
    )
    far = f("Mul", series, inverse, 1 / math.sqrt(math.pi))
    return f("Switch", f("GT", x, 25.0), far, f("Mul", f("Exp", f("Sqr", near)), f("Erfc", near)))


_DIRECT: dict[str, Callable[..., Value]] = {
    "Add": _add,
    "Mul": _multiply,
    "Sub": _subtract,
    "Neg": _negate,
    "Pow": _power,
    "Switch": _select,
    "GT": lambda tape, a, b: _compare(tape, ins.GREATER, a, b),
    "GE": lambda tape, a, b: _compare(tape, ins.AT_LEAST, a, b),
    "EQ": lambda tape, a, b: _compare(tape, ins.EQUAL, a, b),
    "Floor": lambda tape, x: tape.emit(ins.FLOOR, x.shape, tape.run(x), tape.run(x)),
    "Second": lambda _, like, x: broadcast(x, shape_of(like, x)),
}

# `f` is `apply` on the same tape.
_COMPOSED: dict[str, Callable[..., Value]] = {
    "TrueDiv": lambda f, a, b: f("Mul", a, f("Reciprocal", b)),
    "IntDiv": lambda f, a, b: f("Floor", f("TrueDiv", a, b)),
    "Mod": lambda f, a, b: f("Sub", a, f("Mul", b, f("IntDiv", a, b))),
    "Ceil": lambda f, x: f("Neg", f("Floor", f("Neg", x))),
    "Sqr": lambda f, x: f("Mul", x, x),
    "LT": lambda f, a, b: f("GT", b, a),
    "LE": lambda f, a, b: f("GE", b, a),
    "NEQ": lambda f, a, b: f("Invert", f("EQ", a, b)),
    "AND": lambda f, *x: f("Mul", *x),
    "OR": lambda f, *x: f("GT", f("Add", *x), 0.0),
    "Invert": lambda f, x: f("EQ", x, 0.0),
    "IsNan": lambda f, x: f("NEQ", x, x),
    "IsInf": lambda f, x: f("EQ", f("Abs", x), np.inf),
    "Sign": lambda f, x: f("Sub", f("GT", x, 0.0), f("LT", x, 0.0)),
    "Abs": lambda f, x: x if x.positive else f("Switch", f("GE", x, 0.0), x, f("Neg", x)),
    "Maximum": lambda f, a, b: f("Switch", f("GT", b, a), b, a),
    "Minimum": lambda f, a, b: f("Switch", f("LT", b, a), b, a),
    "Clip": lambda f, x, low, high: f("Minimum", f("Maximum", x, low), high),
    "Exp2": lambda f, x: f("Exp", f("Mul", x, math.log(2))),
    "Log2": lambda f, x: f("Mul", f("Log", x), 1 / math.log(2)),
    "Log10": lambda f, x: f("Mul", f("Log", x), 1 / math.log(10)),
    "Log1mexp": lambda f, x: f("Log", f("Neg", f("Expm1", x))),
    "Cos": lambda f, x: f("Sin", f("Add", x, math.pi / 2)),
    "Tan": lambda f, x: f("TrueDiv", f("Sin", x), f("Cos", x)),
    "ArcSin": lambda f, x: f("ArcTan", f("TrueDiv", x, f("Sqrt", f("Sub", 1.0, f("Sqr", x))))),
    "ArcCos": lambda f, x: f("Sub", math.pi / 2, f("ArcSin", x)),
    "Sinh": lambda f, x: f("Mul", 0.5, f("Sub", f("Expm1", x), f("Expm1", f("Neg", x)))),
    "Cosh": lambda f, x: f("Mul", 0.5, f("Add", f("Exp", x), f("Exp", f("Neg", x)))),
    "Tanh": lambda f, x: f("Sub", f("Mul", f("Sigmoid", f("Mul", x, 2.0)), 2.0), 1.0),
    "ArcSinh": lambda f, x: f("Log", f("Add", x, f("Sqrt", f("Add", f("Sqr", x), 1.0)))),
    "ArcCosh": lambda f, x: f("Log", f("Add", x, f("Sqrt", f("Sub", f("Sqr", x), 1.0)))),
    "ArcTanh": lambda f, x: f("Mul", 0.5, f("Sub", f("Log1p", x), f("Log1p", f("Neg", x)))),
    "Gamma": lambda f, x: f("Exp", f("GammaLn", x)),
    "Erf": lambda f, x: f("Sub", 1.0, f("Erfc", x)),
    "Erfcx": _erfcx,
}
