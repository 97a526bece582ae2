"""The `RENEW` instruction and its adjoint. `model/_renewal_op.py` states what it computes.

The table lists the slots of who have escaped, (group,), and of recent infections, (group, lag);
then of R, the unprotected and imports, (day, group, 3). From `out` come who have escaped,
(day + 1, group); infections, (group, lag + day); and for each day, `DAILY_RUNS` runs by group.
"""

from sirbayes._native.source import call, inner
from sirbayes.tape import instructions as ins
from sirbayes.tape._runs import add_scaled, dot
from sirbayes.tape.instructions import Floats, Integers

type Sizes = tuple[int, int, int]  # days, lags, groups
type Slots = tuple[int, int, int, int]  # out, the weights, the contacts, the renewal

# Who transmit, who are met, minus the risk, minus the chance of infection, and its derivative.
DAILY_RUNS = 5


@inner
def forward(
    sizes: Sizes, slots: Slots, table: Integers, entry: int, links: Integers, v: Floats, at: int
) -> None:
    (days, lags, groups), (escaped, weights, contacts, renewal) = sizes, slots
    history, span, lanes = escaped + (days + 1) * groups, lags + days, links[ins.N_LANES]
    for g in range(groups):
        v[escaped + g] = v[table[entry + g]]
        for k in range(lags):
            v[history + g * span + k] = v[table[entry + groups + g * lags + k]]
    for day in range(days):
        transmitting = history + groups * (span + DAILY_RUNS * day)
        met, risk, chance = (
            transmitting + groups,
            transmitting + 2 * groups,
            transmitting + 3 * groups,
        )
        given, today = entry + groups * (1 + lags + 3 * day), escaped + day * groups
        for g in range(groups):
            v[transmitting + g] = dot(v, weights, v, history + g * span + day, lags)
        for g in range(groups):
            v[met + g] = dot(v, contacts + g * groups, v, transmitting, groups)
            v[risk + g] = 0.0 - v[table[given + 3 * g]] * v[met + g] - v[table[given + 3 * g + 2]]
        if groups * lanes == 1:
            call(links[ins.ONE_FLOAT], (ins.EXPM1, chance, risk, risk, at))
        else:
            call(links[ins.EACH_FLOAT], (ins.EXPM1, groups, chance, risk, 0, 0, lanes, at, at, 0))
        for g in range(groups):
            change = v[today + g] * v[chance + g]
            left = v[today + g] + change
            v[history + g * span + lags + day] = 0.0 - change * v[table[given + 3 * g + 1]]
            v[today + groups + g] = left + v[renewal] * (1.0 - left)


@inner
def backward(
    sizes: Sizes, slots: Slots, table: Integers, entry: int, v: Floats, bar: Floats
) -> None:
    (days, lags, groups), (escaped, weights, contacts, renewal) = sizes, slots
    history, span = escaped + (days + 1) * groups, lags + days
    for day in range(days - 1, -1, -1):
        transmitting = history + groups * (span + DAILY_RUNS * day)
        met, chance = transmitting + groups, transmitting + 3 * groups
        given, today = entry + groups * (1 + lags + 3 * day), escaped + day * groups
        for g in range(groups):
            r, unprotected = table[given + 3 * g], table[given + 3 * g + 1]
            later_bar, new_bar = bar[today + groups + g], bar[history + g * span + lags + day]
            change = v[today + g] * v[chance + g]
            bar[renewal] += later_bar * (1.0 - v[today + g] - change)
            bar[unprotected] -= new_bar * change
            left_bar = later_bar * (1.0 - v[renewal])
            change_bar = left_bar - new_bar * v[unprotected]
            bar[today + g] += left_bar + change_bar * v[chance + g]
            risk_bar = 0.0 - change_bar * v[today + g] * v[chance + groups + g]
            bar[r] += risk_bar * v[met + g]
            bar[table[given + 3 * g + 2]] += risk_bar
            add_scaled(bar, transmitting, risk_bar * v[r], v, contacts + g * groups, groups)
            add_scaled(bar, contacts + g * groups, risk_bar * v[r], v, transmitting, groups)
        for g in range(groups):
            pull, recent = bar[transmitting + g], history + g * span + day
            for k in range(lags):
                bar[recent + k] += pull * v[weights + k]
                bar[weights + k] += pull * v[recent + k]
    for g in range(groups):
        bar[table[entry + g]] += bar[escaped + g]
        for k in range(lags):
            bar[table[entry + groups + g * lags + k]] += bar[history + g * span + k]
