"""Drawing from an expression's random variables, with NumPy."""

from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.errors import ModelError
from sirbayes.tape import _inversion
from sirbayes.tape._drivers import DRIVERS
from sirbayes.tape._expression import Expression, Node
from sirbayes.tape._program import evaluate

if TYPE_CHECKING:
    from pytensor.tensor.random.op import RandomVariable

type Streams = tuple[np.random.Generator, np.random.Generator]


def simulate(
    expression: Expression,
    fixed: Mapping[str, np.ndarray],
    draws: Mapping[str, np.ndarray],
    outputs: Sequence[str],
    count: int,
    rng: np.random.Generator | Callable[[int], np.random.Generator],
    inverts: bool = True,
) -> list[np.ndarray]:
    """Like `evaluate`, but random variables that have no value are drawn.

    If `rng` is a function, it gives a numbered stream for each step, and the last axis is drawn
    in order. Then a longer axis only draws more numbers after the same ones. `inverts` chooses
    the faster of two ways to draw a negative binomial.
    """
    names, draws = expression.names, dict(draws)
    given = [names[name] for name in (*fixed, *draws) if name in names]
    order = expression.needed([names[name] for name in outputs], given)
    randoms = [index for index in order if expression.nodes[index].op == "random"]
    expression = Expression(expression.nodes, names | {f"#{index}": index for index in randoms})
    for k, index in enumerate(randoms):
        node = expression.nodes[index]
        parameters = evaluate(expression, fixed, draws, node.arguments, count)
        streams = (rng(2 * k), rng(2 * k + 1)) if callable(rng) else (rng, rng)
        draws[f"#{index}"] = _drawn(node, parameters, streams, callable(rng), inverts)
    if all(f"#{names[name]}" in draws for name in outputs):
        return [draws[f"#{names[name]}"] for name in outputs]
    return evaluate(expression, fixed, draws, outputs, count)


def _drawn(
    node: Node,
    parameters: list[np.ndarray],
    streams: Streams,
    in_order: bool,
    inverts: bool,
) -> np.ndarray:
    family, has_size, whole = node.random
    count = len(parameters[0])
    size = tuple(parameters.pop()[0].astype(int)) if has_size else ()
    op = None if family == "NegBinomialRV" else _operation(family, node)
    cores = (0, 0) if op is None else op.ndims_params
    batches = [p.shape[1 : p.ndim - core] for p, core in zip(parameters, cores, strict=True)]
    shape = (count, *np.broadcast_shapes(size, *batches))
    parameters = [
        p.reshape(count, *(1,) * (len(shape) - 1 - len(batch)), *p.shape[1:])
        for p, batch in zip(parameters, batches, strict=True)
    ]
    in_order = in_order and not any(cores)
    if in_order:
        parameters, shape = [p.T for p in parameters], shape[::-1]
    if op is None:
        mean, dispersion = parameters
        values = (_inverted if inverts else _mixed)(mean, dispersion, shape, streams)
    else:
        typed = [p.astype(int) if w else p for p, w in zip(parameters, whole, strict=True)]
        values = op.rng_fn(streams[0], *typed, shape)
    values = np.asarray(values, float)
    return values.T if in_order else values


def _mixed(
    mean: np.ndarray, size: np.ndarray, shape: tuple[int, ...], streams: Streams
) -> np.ndarray:
    """Negative binomial counts, as Poisson counts whose rates are gamma."""
    rate = mean * streams[0].standard_gamma(size, shape) / size
    return streams[1].poisson(np.nan_to_num(rate).clip(0, 1e15))


def _inverted(
    mean: np.ndarray, size: np.ndarray, shape: tuple[int, ...], streams: Streams
) -> np.ndarray:
    """The same distribution, with small counts as quantiles at random levels."""
    # A small size has a long tail, and a whole block waits for its largest count.
    is_small = (mean >= 0) & (mean <= _inversion.LARGEST_MEAN) & ((size > 0.05) & (size < np.inf))
    means, sizes, counts = np.zeros((3, *shape))
    np.copyto(means, mean, where=is_small)
    sizes[...] = size
    # A stream of their own, so that a longer array begins with the same counts.
    levels = streams[0].spawn(1)[0].random(counts.size)
    work = np.empty((2, _inversion.BLOCK))
    DRIVERS["invert"](means.ravel(), sizes.ravel(), levels, counts.ravel(), work)
    rest = np.broadcast_to(~is_small, shape)
    if n_rest := int(np.count_nonzero(rest)):
        counts[rest] = _mixed(np.broadcast_to(mean, shape)[rest], sizes[rest], (n_rest,), streams)
    return counts


def _operation(family: str, node: Node) -> "RandomVariable":
    if node.origin is not None:
        return node.origin.op
    if family not in _families():
        raise ModelError(
            f"This fit's model draws from {family}, which was defined by the code that made it. "
            "Predict before saving, or build the distribution from PyMC's own."
        )
    return _families()[family]()


@cache
def _families() -> "dict[str, type[RandomVariable]]":
    """Those that a stored model may name. No other code is ever loaded for one."""
    from pytensor.tensor.random.op import RandomVariable

    found, pending = {}, [RandomVariable]
    while pending:
        pending += (family := pending.pop()).__subclasses__()
        if family.__module__.startswith(("pytensor.", "pymc.", "sirbayes.")):
            found[family.__name__] = family
    return found
