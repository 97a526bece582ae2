"""Operations on whole arrays: moving elements, reductions, products, and the fused instructions.

Each rule takes the recorder, a node's settings and its arguments.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np

from sirbayes.dynamics import Flow, FlowTable
from sirbayes.dynamics.internal import kernel_for
from sirbayes.tape import instructions as ins
from sirbayes.tape._elementwise import apply, broadcast, shape_of
from sirbayes.tape._recorder import Recorder, Traced, Unsupported, Value, is_positive
from sirbayes.tape._renewing import DAILY_RUNS

type Axes = Sequence[int] | None
type Indices = Sequence[int | Sequence[int | None]]  # places among the arguments, or slices of them

_MOST_CHOICES = 64


def moved(tape: Recorder, move: Callable[..., np.ndarray], *values: Value) -> Value:
    """Return what a NumPy function that only moves elements makes of the values."""
    if not any(isinstance(value, Traced) for value in values):
        return np.asarray(move(*values))
    at = np.asarray(move(*map(tape.slots, values)))
    return Traced(at, positive=all(map(is_positive, values)))


def known(value: Value) -> np.ndarray:
    if isinstance(value, Traced):
        raise Unsupported
    return value


def _integers(values: Sequence[Value]) -> tuple[int, ...]:
    return tuple(int(known(value)) for value in values)


def _index(indices: Indices, values: Sequence[Value]) -> tuple[np.ndarray | slice, ...]:
    return tuple(
        known(values[entry])
        if isinstance(entry, int)
        else slice(*(None if part is None else int(known(values[part])) for part in entry))
        for entry in indices
    )


def _indexed(tape: Recorder, indices: Indices, x: Value, *rest: Value) -> Value:
    """An index that is known only as the tape runs, as in a mixture, picks among every choice."""
    varying = [k for k, value in enumerate(rest) if isinstance(value, Traced)]
    if not varying:
        return moved(tape, lambda a: a[_index(indices, rest)], x)
    if varying[0] not in indices or any(not isinstance(entry, int) for entry in indices):
        raise Unsupported
    k, picked = varying[0], None
    if (count := x.shape[indices.index(k)]) > _MOST_CHOICES:
        raise Unsupported
    for choice in range(count):
        fixed = (*rest[:k], np.full(rest[k].shape, choice), *rest[k + 1 :])
        value = _indexed(tape, indices, x, *fixed)
        is_chosen = apply(tape, "EQ", rest[k], choice)
        is_chosen = _reshaped(tape, is_chosen, is_chosen.shape + (1,) * (x.ndim - len(indices)))
        picked = value if picked is None else apply(tape, "Switch", is_chosen, value, picked)
    return x if picked is None else picked


def _reshaped(tape: Recorder, x: Value, shape: Sequence[int]) -> Value:
    if not isinstance(x, Traced):
        return x.reshape(shape)
    out = Traced(x.at.reshape(shape), x.first, x.positive)
    if x.origin:
        out.origin = x.origin[0], _reshaped(tape, x.origin[1], shape)  # type: ignore[assignment]
    return out


def _reordered(tape: Recorder, order: Sequence[int | str], x: Value) -> Value:
    kept = [axis for axis in order if isinstance(axis, int)]
    shape = [x.shape[axis] if isinstance(axis, int) else 1 for axis in order]
    if kept != sorted(kept):
        rest = [axis for axis in range(x.ndim) if axis not in kept]
        x = moved(tape, lambda a: a.transpose(kept + rest), x)
    return _reshaped(tape, x, shape)


def _updated(
    tape: Recorder, settings: tuple[Indices, bool], x: Value, y: Value, *rest: Value
) -> Value:
    index, replaces = _index(settings[0], rest), settings[1]

    def put(into: np.ndarray, new: np.ndarray) -> np.ndarray:
        changed = into.copy()
        changed[index] = new
        return changed

    if not replaces:
        places = np.arange(x.size).reshape(x.shape)[index]
        if len(np.unique(places)) < places.size:  # several additions to one element
            matrix = 1.0 * (np.arange(x.size)[:, None] == places.ravel())
            column = _reshaped(tape, broadcast(y, places.shape), (-1, 1))
            return apply(
                tape, "Add", x, _reshaped(tape, product(tape, None, matrix, column), x.shape)
            )
        y = apply(tape, "Add", moved(tape, lambda a: a[index], x), y)
    return moved(tape, put, x, y)


def _by_row(tape: Recorder, axes: Axes, x: Value) -> Value:
    """Put the axes last, as one."""
    axes = list(range(x.ndim)) if axes is None else list(axes)
    kept = [axis for axis in range(x.ndim) if axis not in axes]
    shape = [x.shape[axis] for axis in kept] + [math.prod(x.shape[axis] for axis in axes)]
    return _reshaped(tape, _reordered(tape, kept + axes, x), shape)


def total(tape: Recorder, axes: Axes, x: Value) -> Value:
    rows = _by_row(tape, axes, x)
    shape, length = rows.shape[:-1], rows.shape[-1]
    if not isinstance(rows, Traced) or not rows.size:
        return rows.sum(axis=-1) if isinstance(rows, np.ndarray) else np.zeros(shape)
    if length == 1:
        return _reshaped(tape, rows, shape)
    if rows.size == length and rows.first is not None:
        out: Value = tape.emit(ins.SUM, shape, rows.first, n=length)
    else:
        out = _reshaped(tape, _row_sums(tape, rows.at.reshape(-1, length)), shape)
    assert isinstance(out, Traced)
    out.positive = rows.positive
    return out


def _row_sums(tape: Recorder, slots: np.ndarray) -> Traced:
    """Rows that are mostly padding, as with reports of uneven length, are summed by like length."""
    is_term = slots != tape.constant(np.array(0.0))
    if is_term.mean() > 0.5:
        return tape.emit(ins.SUM_GATHERED, (len(slots),), table=tape.listed(slots), p=len(slots.T))
    slots = np.take_along_axis(slots, np.argsort(~is_term, axis=1, kind="stable"), axis=1)
    widths, sums = 2 ** np.ceil(np.log2(is_term.sum(axis=1).clip(1))), slots[:, 0].copy()
    for width in np.unique(widths[widths > 1]):
        terms = slots[widths == width, : int(width)]
        table = tape.listed(terms)
        sums[widths == width] = tape.emit(
            ins.SUM_GATHERED, (len(terms),), table=table, p=len(terms.T)
        ).at
    return Traced(sums)


def _folded(tape: Recorder, name: str, axes: Axes, x: Value) -> Value:
    """Reduce with a function of two arguments, by halves."""
    rows = _by_row(tape, axes, x)
    if not rows.shape[-1]:
        return np.full(rows.shape[:-1], name != "OR")
    while (length := rows.shape[-1]) > 1:
        half = length // 2
        a, b, odd = (
            moved(tape, lambda r, part=part: r[..., part], rows)
            for part in (slice(half), slice(half, 2 * half), slice(2 * half, None))
        )
        rows = moved(tape, lambda *r: np.concatenate(r, -1), apply(tape, name, a, b), odd)
    return _reshaped(tape, rows, rows.shape[:-1])


def _all(tape: Recorder, axes: Axes, x: Value) -> Value:
    if not isinstance(x, Traced):
        return np.asarray(x.all(axis=None if axes is None else tuple(axes)))
    count = total(tape, axes, x)
    return apply(tape, "GE", count, x.size / max(count.size, 1)) if x.size > 1 else count


def _kept(tape: Recorder, axes: Axes, x: Value, reduced: Value) -> Value:
    """Give a reduction back the axes that it lost."""
    shape = [1 if axes is None or axis in axes else n for axis, n in enumerate(x.shape)]
    return _reshaped(tape, reduced, shape)


def _log_sum_exp(tape: Recorder, axes: Axes, x: Value) -> Value:
    largest = _folded(tape, "Maximum", axes, x)
    shifted = apply(tape, "Exp", apply(tape, "Sub", x, _kept(tape, axes, x, largest)))
    return apply(tape, "Add", largest, apply(tape, "Log", total(tape, axes, shifted)))


def _log_softmax(tape: Recorder, axes: Axes, x: Value) -> Value:
    return apply(tape, "Sub", x, _kept(tape, axes, x, _log_sum_exp(tape, axes, x)))


def _cumulated(tape: Recorder, settings: tuple[int | None, str], x: Value) -> Value:
    axis, mode = settings
    if not isinstance(x, Traced):
        return (np.cumsum if mode == "add" else np.cumprod)(x, axis)
    if mode == "add" and (axis is None or x.size == x.shape[axis]):
        return tape.emit(ins.CUMULATE, x.shape if axis is not None else (x.size,), tape.run(x))
    if axis is None:
        x, axis = _reshaped(tape, x, (-1,)), 0
    parts: list[Value] = []
    for k in range(x.shape[axis]):
        part = moved(tape, lambda a, k=k: a.take(k, axis), x)
        parts.append(apply(tape, mode.title(), parts[-1], part) if parts else part)
    return moved(tape, lambda *a: np.stack(a, axis), *parts) if parts else x


def product(tape: Recorder, _: None, a: Value, b: Value) -> Value:
    """Of matrices, or of stacks of them."""
    if not (isinstance(a, Traced) or isinstance(b, Traced)):
        return a @ b
    if a.ndim > 2 or b.ndim > 2 or not a.size or not b.size:
        pairs = moved(tape, lambda x: x[..., None], a), moved(tape, lambda x: x[..., None, :, :], b)
        products = apply(tape, "Mul", *pairs)
        return total(tape, [products.ndim - 2], products)
    (n, p), q = a.shape, b.shape[1]
    columns = tape.run(b if q == 1 else _reordered(tape, (1, 0), b))
    return tape.emit(ins.MATRIX_PRODUCT, (n, q), tape.run(a), columns, n=n, p=p, q=q)


def _convolved(tape: Recorder, _: None, x: Value, weights: Value, is_full: Value) -> Value:
    if x.ndim > 1 or weights.ndim > 1:
        raise Unsupported
    if not (isinstance(x, Traced) or isinstance(weights, Traced)):
        return np.convolve(x, weights, "full" if known(is_full) else "valid")
    n, lags = x.size + weights.size - 1, -(-weights.size // 4) * 4
    # Slots that nothing writes are zeros, which pad both the signal and its gradient.
    source = tape.run(x)
    tape.reserve(lags)
    padded = tape.emit(ins.SCALE, x.shape, source, tape.constant(np.array(1.0)), spare=lags)
    kernel = moved(tape, lambda *a: np.concatenate(a), weights, np.zeros(lags - weights.size))
    is_free = int(isinstance(weights, Traced))
    out = tape.emit(
        ins.CONVOLVE, (n,), tape.run(padded), tape.run(kernel), p=lags, q=is_free, spare=lags
    )
    edge = 0 if known(is_full) else min(x.size, weights.size) - 1
    return Traced(out.at[edge : n - edge])


def _negative_binomial(tape: Recorder, _: None, count: Value, mean: Value, size: Value) -> Value:
    shape = shape_of(count, mean, size)
    runs = (tape.run(x, shape) for x in (mean, size, known(count)))
    out = tape.emit(ins.NEGATIVE_BINOMIAL, shape, *runs, spare=2 * math.prod(shape))
    return apply(tape, "Sub", out, apply(tape, "GammaLn", known(count) + 1.0))


def _integrated(
    tape: Recorder,
    settings: tuple[Sequence[str], Sequence[Sequence[str]], str],
    initial: Value,
    rates: Value,
    steps: Value,
) -> list[Value]:
    compartments, flows, method = settings
    table = FlowTable(tuple(compartments), tuple(Flow(*f[:4], tuple(f[4:])) for f in flows))  # type: ignore[call-arg, arg-type]
    days, n_rates = rates.shape

    def words(lanes: int) -> list[int]:
        kernel, ending = kernel_for(table, method), "_in_lanes" * (lanes > 1)
        addresses = (kernel[name + ending].address for name in ("forward", "backward"))
        return [*addresses, len(compartments), n_rates, int(known(steps))]

    link = tape.link(5, words)
    runs = tape.run(initial), tape.run(rates), tape.reserve(rates.size)
    states = tape.emit(ins.INTEGRATE, (days + 1, len(compartments)), *runs, n=days, p=link)
    return [states, tape.new((days, len(flows)))]


def _renewed(tape: Recorder, _: None, *arguments: Value) -> list[Value]:
    escaped, recent, r, unprotected, imports = map(tape.slots, arguments[:5])
    (days, groups), lags = r.shape, recent.shape[1]
    daily = np.stack(np.broadcast_arrays(r, unprotected, imports[:, None]), axis=-1)
    table = tape.listed(np.concatenate([escaped, recent.ravel(), daily.ravel()]))
    runs = [tape.run(value) for value in arguments[5:]]
    escapes = tape.emit(ins.RENEW, (days + 1, groups), *runs, n=days, table=table, p=lags, q=groups)
    history, others = tape.new((groups, lags + days)).at, tape.new((days, DAILY_RUNS, groups)).at
    slots = escapes.at[1:], history[:, lags:].T, others[:, 0], history[:, days:]
    return [Traced(at) for at in slots]


def _checked(tape: Recorder, _: None, value: Value, *conditions: Value) -> Value:
    """A log density, or -inf if its parameters are out of range."""
    holds = reduce(lambda a, b: apply(tape, "Mul", a, b), conditions)
    return apply(tape, "Add", value, apply(tape, "Log", holds))


def _cast(tape: Recorder, kind: str, x: Value) -> Value:
    if not isinstance(x, Traced):
        return x.astype({"f": float, "b": bool}.get(kind, int))
    if kind == "f":
        return x
    if kind == "b":
        return apply(tape, "NEQ", x, 0.0)
    return apply(tape, "Mul", apply(tape, "Sign", x), apply(tape, "Floor", apply(tape, "Abs", x)))


def _split(tape: Recorder, axis: int, x: Value, sizes: Value) -> list[Value]:
    ends = np.cumsum(known(sizes))
    return [
        moved(tape, lambda a, k=k: np.split(a, ends[:-1], axis)[k], x) for k in range(len(ends))
    ]


RULES: dict[str, Callable[..., Value | list[Value]]] = {
    "elementwise": apply,
    "same": lambda tape, _, x: x,
    "cast": _cast,
    "shape": lambda tape, _, x: np.array(x.shape, int),
    "reorder": _reordered,
    "reshape": lambda tape, _, x, shape: _reshaped(tape, x, known(shape).tolist()),
    "broadcast": lambda tape, _, x, *shape: broadcast(x, _integers(shape)),
    "empty": lambda tape, _, *shape: np.zeros(_integers(shape)),
    "range": lambda tape, _, start, stop, step: np.arange(
        *(known(end).item() for end in (start, stop, step))
    ),
    "eye": lambda tape, _, n, m, k: np.eye(int(known(n)), int(known(m)), int(known(k))),
    "index": _indexed,
    "update": _updated,
    "stack": lambda tape, _, *x: moved(tape, lambda *a: np.array(a, None if a else int), *x),
    "join": lambda tape, axis, *x: moved(tape, lambda *a: np.concatenate(a, axis), *x),
    "split": _split,
    "diagonal": lambda tape, how, x: moved(tape, lambda a: a.diagonal(*how), x),
    "sum": total,
    "all": _all,
    "fold": lambda tape, how, x: _folded(tape, how[0], how[1], x),
    "cumulate": _cumulated,
    "log_sum_exp": _log_sum_exp,
    "log_softmax": _log_softmax,
    "softmax": lambda tape, axes, x: apply(tape, "Exp", _log_softmax(tape, axes, x)),
    "product": product,
    "convolve": _convolved,
    "negative_binomial": _negative_binomial,
    "integrate": _integrated,
    "renew": _renewed,
    "check": _checked,
}
