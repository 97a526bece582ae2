"""The renewal equation as one PyTensor operation, which the tape runs as one instruction."""

from functools import cache

import pytensor
import pytensor.tensor as pt
from pytensor.compile.builders import OpFromGraph

type Tensor = pt.TensorVariable


class Renew(OpFromGraph):
    """Days of infection in groups that mix. All amounts are fractions of a group.

    Takes
    -----
    escaped : (group,)
        Who have escaped infection so far.
    recent : (group, lag)
        The infections of recent days, oldest first.
    r, unprotected : (day, group)
        The reproduction number, and who no vaccine protects.
    imports : (day,)
        The risk of infection from outside.
    weights : (lag,)
        The generation time, in the order of `recent`.
    contacts : (group, group)
    renewal : scalar
        The daily share of the immune who become susceptible, or are replaced by births.

    Returns
    -------
    escaped, infections, transmitting : (day, group)
        The last is earlier infections, weighted by the generation time.
    recent : (group, lag)
        As the last day ends.
    """


def _day(
    r: Tensor,
    unprotected: Tensor,
    imports: Tensor,
    escaped: Tensor,
    recent: Tensor,
    weights: Tensor,
    contacts: Tensor,
    renewal: Tensor,
) -> list[Tensor]:
    transmitting = pt.dot(recent, weights)
    reached = -escaped * pt.expm1(-r * pt.dot(contacts, transmitting) - imports)
    new, left = reached * unprotected, escaped - reached
    later = pt.concatenate([recent[:, 1:], new[:, None]], axis=1)
    left += renewal * (1 - left)
    kept = [pt.specify_shape(left, escaped.type.shape), pt.specify_shape(later, recent.type.shape)]
    return [*kept, new, transmitting]


@cache
def renew(groups: int, lags: int) -> Renew:
    def inputs(*shapes: tuple[int | None, ...]) -> list[Tensor]:
        return [pt.tensor(dtype="float64", shape=shape) for shape in shapes]

    start = inputs((groups,), (groups, lags))
    daily = inputs((None, groups), (None, groups), (None,))
    constants = inputs((lags,), (groups, groups), ())
    escaped, recent, new, transmitting = pytensor.scan(
        _day, daily, [*start, None, None], constants, return_updates=False
    )
    outputs = [escaped, new, transmitting, recent[-1]]
    return Renew([*start, *daily, *constants], outputs, inline=True)
