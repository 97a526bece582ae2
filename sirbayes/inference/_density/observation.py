"""From flows to reports: delay, ascertainment, weekday, incomplete latest days, and noise."""

import math
from typing import Any

import numpy as np

from sirbayes._native.library import Library
from sirbayes._native.source import Callback, Exports, Pointer, inner, record_at
from sirbayes.inference._density import layout as at
from sirbayes.inference._density import maths, priors
from sirbayes.inference._density.maths import (
    convolve,
    gamma_lags,
    gamma_lags_bar,
    negative_binomial,
)
from sirbayes.inference._density.priors import weekday_prior
from sirbayes.model import _delays, _design
from sirbayes.model._design import SMALLEST_MEAN, WEEKDAY_BASIS


def _observe(units: Any, streams: Any, works: Any, which: int) -> float:
    """Set the expected daily reports of one stream; return its log likelihood and weekday prior."""
    unit, stream, work = record_at(units, 0), record_at(streams, 0), record_at(works, 0)
    if stream.n_reports == 0:
        return 0.0
    _set_source(unit, work, which)
    _set_expected(unit, stream, work, which)
    if work.mode == at.PATHS:
        return 0.0
    total = _likelihood(unit, stream, work, which)
    _expected_bar(unit, stream, work, which)
    _source_bar(unit, work, which)
    return total + (weekday_prior(stream, work) if stream.n_weekday_knots else 0.0)


@inner
def _source_columns(unit: Any, which: int) -> tuple[int, int]:
    """Where a stream's source starts in the flows or states, and its stride."""
    if which == at.ACTIVE:
        return unit.n_states + unit.infectious, unit.n_states  # at the end of each day
    return (unit.mortality_flow if which == at.DEATHS else 0), unit.n_flows


@inner
def _set_source(unit: Any, work: Any, which: int) -> None:
    source = work.source[which, at.LAGS :]
    column, stride = _source_columns(unit, which)
    table = work.states[column:] if which == at.ACTIVE else work.flows[column:]
    for day in range(unit.n_days):
        source[day] = table[np.uint64(day * stride)] * unit.population
    if which == at.CASES and unit.import_flow:
        for day in range(unit.n_days):
            source[day] += work.flows[day * stride + unit.import_flow] * unit.population


@inner
def _source_bar(unit: Any, work: Any, which: int) -> None:
    column, stride = _source_columns(unit, which)
    table = work.states_bar[column:] if which == at.ACTIVE else work.flows_bar[column:]
    for day in range(unit.n_days):
        table[np.uint64(day * stride)] = work.source_bar[day] * unit.population
    if which == at.CASES and unit.import_flow:
        for day in range(unit.n_days):
            work.flows_bar[day * stride + unit.import_flow] = work.source_bar[day] * unit.population


@inner
def _set_expected(unit: Any, stream: Any, work: Any, which: int) -> None:
    own, n_days = work.theta[stream.scalars_at :], unit.n_days
    weights, expected = work.lag_weights[which], work.expected[which]
    for d in range(stream.n_lags + 3):
        weights[d] = stream.lag_weights[d] if d < stream.n_lags else 0.0
    if stream.delay_is_free:
        gamma_lags(own[at.DELAY], own[at.DELAY + 1], stream.n_lags, work.delay_density[0], weights)
    convolve(weights, stream.n_lags, work.source[which], at.LAGS, -1, work.delayed[:n_days])

    if stream.n_weekday_knots:
        _set_weekday_factor(unit, stream, work, which)
    else:
        for day in range(n_days):
            work.factor[day] = 1.0
    share = own[at.ASCERTAINMENT]
    for day in range(n_days):
        expected[day] = work.delayed[day] * work.factor[day] * share

    if stream.n_reporting_lags:
        mean, sd = own[at.REPORTING_DELAY], own[at.REPORTING_DELAY + 1]
        gamma_lags(mean, sd, stream.n_reporting_lags, work.delay_density[1], work.reporting_weights)
        arrived = 0.0
        for age in range(min(stream.n_reporting_lags, n_days)):
            arrived += work.reporting_weights[age]
            work.completeness[age] = arrived
            expected[n_days - 1 - age] *= arrived


@inner
def _expected_bar(unit: Any, stream: Any, work: Any, which: int) -> None:
    own, own_bar = work.theta[stream.scalars_at :], work.theta_bar[stream.scalars_at :]
    n_days, share, bar = unit.n_days, own[at.ASCERTAINMENT], work.expected_bar
    if stream.n_reporting_lags:
        arrived_bar, n_lags = 0.0, stream.n_reporting_lags
        for age in range(n_lags - 1, -1, -1):
            if age < n_days:
                day = n_days - 1 - age
                arrived_bar += bar[day] * work.delayed[day] * work.factor[day] * share
                bar[day] *= work.completeness[age]
            work.lag_weights_bar[age] = arrived_bar
        mean, sd = own[at.REPORTING_DELAY], own[at.REPORTING_DELAY + 1]
        pulls = gamma_lags_bar(mean, sd, n_lags, work.delay_density[1], work.lag_weights_bar)
        own_bar[at.REPORTING_DELAY] += pulls[0]
        own_bar[at.REPORTING_DELAY + 1] += pulls[1]

    share_bar = 0.0
    for day in range(n_days):
        share_bar += bar[day] * work.delayed[day] * work.factor[day]
        work.delayed_bar[day] = bar[day] * work.factor[day] * share
    own_bar[at.ASCERTAINMENT] += share_bar
    if stream.n_weekday_knots:
        _weekday_factor_bar(unit, stream, work, which, share)

    for day in range(n_days, n_days + stream.n_lags + 3):
        work.delayed_bar[day] = 0.0
    padded = work.delayed_bar[:]
    convolve(work.lag_weights[which], stream.n_lags, padded, 0, 1, work.source_bar[:n_days])
    if stream.delay_is_free:
        for d in range(stream.n_lags):
            lagged, pull = work.source[which, at.LAGS - d :], 0.0
            for day in range(n_days):
                pull += work.delayed_bar[day] * lagged[day]
            work.lag_weights_bar[d] = pull
        mean, sd = own[at.DELAY], own[at.DELAY + 1]
        pulls = gamma_lags_bar(mean, sd, stream.n_lags, work.delay_density[0], work.lag_weights_bar)
        own_bar[at.DELAY] += pulls[0]
        own_bar[at.DELAY + 1] += pulls[1]


@inner
def _set_weekday_factor(unit: Any, stream: Any, work: Any, which: int) -> None:
    """Each knot's seven factors average 1, so a week's total does not depend on them."""
    weekday = work.weekday[which]
    for k in range(stream.n_weekday_knots):
        total = 0.0
        for d in range(7):
            effect = 0.0
            for j in range(6):
                effect += WEEKDAY_BASIS[d, j] * work.theta[stream.weekday_at + 6 * k + j]
            weekday[7 * k + d] = math.exp(effect)
            weekday[7 * k + d + 7] = 0.0
            total += weekday[7 * k + d]
        for d in range(7):
            weekday[7 * k + d] *= 7 / total
    for day in range(unit.n_days):
        left, weight = stream.weekday_left[day], stream.weekday_weight[day]
        work.factor[day] = (1 - weight) * weekday[left] + weight * weekday[left + np.uint32(7)]


@inner
def _weekday_factor_bar(unit: Any, stream: Any, work: Any, which: int, share: float) -> None:
    weekday, bar = work.weekday[which], work.weekday_bar
    for i in range(7 * stream.n_weekday_knots + 7):
        bar[i] = 0.0
    for day in range(unit.n_days):
        left, weight = stream.weekday_left[day], stream.weekday_weight[day]
        factor_bar = work.expected_bar[day] * work.delayed[day] * share
        bar[left] += (1 - weight) * factor_bar
        bar[left + np.uint32(7)] += weight * factor_bar
    for k in range(stream.n_weekday_knots):
        average = 0.0
        for d in range(7):
            average += bar[7 * k + d] * weekday[7 * k + d] / 7
        for d in range(7):
            effect_bar = weekday[7 * k + d] * (bar[7 * k + d] - average)
            for j in range(6):
                work.theta_bar[stream.weekday_at + 6 * k + j] += WEEKDAY_BASIS[d, j] * effect_bar


@inner
def _likelihood(unit: Any, stream: Any, work: Any, which: int) -> float:
    """A report of n days has n times the negative binomial's size, as a sum of days would."""
    expected, total = work.expected[which], 0.0
    for day in range(unit.n_days):
        work.expected_bar[day] = 0.0
    start = 0
    while start < stream.n_reports:
        length, stop = stream.length[start], start
        while stop < stream.n_reports and stream.length[stop] == length:
            mean = SMALLEST_MEAN + expected[stream.first[stop]]
            if length > 1:
                for offset in range(1, length):
                    mean += expected[stream.first[stop] + offset]
            if not SMALLEST_MEAN <= mean < 1e100:
                return -math.inf
            work.mean[stop] = mean
            stop += 1
        noise_at = stream.scalars_at + (
            at.NOISE if length < stream.totals_from else at.TOTALS_NOISE
        )
        size = length / work.theta[noise_at] ** 2
        if not 1e-12 < size < 1e12:
            return -math.inf
        part, size_bar = negative_binomial(
            stream.count[start:stop], work.mean[start:stop], size, work.mean_bar[start:stop]
        )
        total += part
        work.theta_bar[noise_at] -= 2 * size * size_bar / work.theta[noise_at]
        for offset in range(length):
            shifted = work.expected_bar[offset:]
            for i in range(np.uint64(start), np.uint64(stop)):
                shifted[stream.first[i]] = work.mean_bar[i]
        start = stop
    return total


def _observation() -> Exports:
    return {"observe": Callback(_observe, (*map(Pointer, (at.UNIT, at.STREAM, at.WORK)), int))}


# Apart from the rest of the density, so that the two compile side by side.
OBSERVATION = Library(_observation, uses=(at, maths, priors, _delays, _design))
