"""The two records that compiled code reads: a locality's inputs, and scratch space.

Arrays have a fixed capacity, so their types never depend on the data and nothing is recompiled.
Memory that a short series leaves untouched is never really allocated.
"""

import numpy as np

from sirbayes.model._covariates import MOST_COVARIATES
from sirbayes.model._delays import DELAY_POINTS_PER_DAY
from sirbayes.model._design import STREAMS
from sirbayes.model._prepare import MOST_KNOTS

DAYS = 8008
LAGS = 256
SLOTS = 7000
CHANGES = 24
WEEKDAY_KNOTS = 96

RATES = ("beta", "recovery", "mortality", "progression", "waning", "imports", "birth", "death")
BETA, RECOVERY, MORTALITY, PROGRESSION, WANING, IMPORTATION, BIRTH, DEATH = range(len(RATES))
N_RATES = len(RATES)

# Every parameter, fixed or free, has a slot in the vector `theta`. These come first, then each
# stream's own, then the arrays, whose positions a unit records.
SHARED_SCALARS = (
    "infectious_period",
    "latent_period",
    "immunity_period",
    "birth_rate",
    "death_rate",
    "imports",
    "initial_infected",
    "initial_fatality",
    "step_sd",
    "fatality_step_sd",
    "trend_sd",
    "step_factor",
)
(
    INFECTIOUS_PERIOD,
    LATENT_PERIOD,
    IMMUNITY_PERIOD,
    BIRTH_RATE,
    DEATH_RATE,
    IMPORTS,
    INITIAL_INFECTED,
    INITIAL_FATALITY,
    STEP_SD,
    FATALITY_STEP_SD,
    TREND_SD,
    STEP_FACTOR,
) = range(len(SHARED_SCALARS))
STREAM_SCALARS = (
    "ascertainment",
    "noise",
    "totals_noise",
    "weekday_drift",
    "delay_mean",
    "delay_sd",
    "reporting_delay_mean",
    "reporting_delay_sd",
)
ASCERTAINMENT, NOISE, TOTALS_NOISE, WEEKDAY_DRIFT, DELAY, _, REPORTING_DELAY, _ = range(8)
SCALARS = (*SHARED_SCALARS, *(f"{s}_{name}" for s in STREAMS for name in STREAM_SCALARS))
CASES_ASCERTAINMENT = SCALARS.index("cases_ascertainment")
CASES, DEATHS, ACTIVE = range(len(STREAMS))

# How a free coordinate becomes a parameter, and which prior it has. RAW ones belong to walks.
RAW, NORMAL, LOGNORMAL, LOGIT_NORMAL, GAMMA, BETA_PRIOR, POSITIVE_NORMAL, UNIT_NORMAL = range(8)

# What a call computes: the density and gradient; the same without steering's Jacobian, whose mode
# is that of beta itself; only `theta` from coordinates; only paths from `theta`.
GRADIENT, NO_JACOBIAN, PARAMETERS, PATHS = range(4)


def _record(**fields: object) -> np.dtype:
    return np.dtype(list(fields.items()), align=True)


def _floats(*shape: int) -> tuple[str, tuple[int, ...]]:
    return "f8", shape


def _ints(*shape: int) -> tuple[str, tuple[int, ...]]:
    return "u4", shape


STREAM = _record(
    n_reports="i8",
    scalars_at="i8",
    weekday_at="i8",
    n_weekday_knots="i8",
    totals_from="i8",
    n_lags="i8",
    n_reporting_lags="i8",
    delay_is_free="i8",
    lag_weights=_floats(LAGS),
    weekday_left=_ints(DAYS),
    weekday_weight=_floats(DAYS),
    # Reports are sorted by length, since those of one length share their log-gamma terms.
    first=_ints(DAYS),
    length=_ints(DAYS),
    count=_floats(DAYS),
)

UNIT = _record(
    forward="i8",  # the addresses of three callbacks
    backward="i8",
    observe="i8",
    n_days="i8",
    lead_in="i8",
    steps_per_day="i8",
    n_states="i8",
    n_flows="i8",
    infectious="i8",  # the index of I; everything from 1 to it is infected
    mortality_flow="i8",
    import_flow="i8",
    population="f8",
    reported_earlier="f8",
    exposed_share="f8",
    log_r_mean="f8",
    log_r_sd="f8",
    step_scale="f8",
    degrees="f8",  # of Student-t steps; 0 for normal ones
    fatality_step_scale="f8",
    n_slots="i8",
    n_levels="i8",
    n_steered="i8",  # later levels are sampled as log beta itself
    seen_share_at="i8",  # the slot of the share of infections that the leading series shows
    levels_at="i8",
    trend_at="i8",
    chance_at="i8",
    shared_trend_at="i8",
    n_shared_steps="i8",  # set in one unit only, so that the trend's prior counts once
    n_fatality_knots="i8",
    fatality_at="i8",
    n_changes="i8",
    changes_at="i8",
    n_covariates="i8",
    effects_at="i8",
    coordinate=("i4", (SLOTS,)),  # -1 for a fixed slot
    fixed=_floats(SLOTS),
    family=_ints(SLOTS),
    prior=_floats(128, 5),  # a, b, lower, upper, and 0 where another unit counts this prior
    ready=_ints(MOST_KNOTS + 1),
    reach=_floats(MOST_KNOTS),
    chance_sd=_floats(MOST_KNOTS),
    trend_variance=_floats(MOST_KNOTS),
    level_covariates=_floats(MOST_KNOTS, MOST_COVARIATES),
    level_left=_ints(DAYS),
    level_weight=_floats(DAYS),
    fatality_left=_ints(DAYS),
    fatality_weight=_floats(DAYS),
    covariates=_floats(MOST_COVARIATES, DAYS),
    cases=STREAM,
    deaths=STREAM,
    active=STREAM,
)

WORK = _record(
    mode="i8",
    theta=_floats(SLOTS),
    theta_bar=_floats(SLOTS),
    slope=_floats(SLOTS),
    level=_floats(MOST_KNOTS + 1),
    level_bar=_floats(MOST_KNOTS + 1),
    steering=_floats(MOST_KNOTS, 6),
    fatality_knot=_floats(MOST_KNOTS + 1),
    fatality_knot_bar=_floats(MOST_KNOTS + 1),
    change_day=_floats(CHANGES),
    change_day_bar=_floats(CHANGES),
    multiplier=_floats(DAYS),
    fatality=_floats(DAYS),
    rates=_floats(DAYS * N_RATES),
    rates_bar=_floats(DAYS * N_RATES),
    states=_floats(DAYS * 5),
    states_bar=_floats(DAYS * 5),
    flows=_floats(DAYS * 14),
    flows_bar=_floats(DAYS * 14),
    source=_floats(3, DAYS + LAGS + 8),  # after LAGS zeros, which stand for earlier days
    expected=_floats(3, DAYS),
    lag_weights=_floats(3, LAGS + 8),
    weekday=_floats(3, WEEKDAY_KNOTS * 7),
    weekday_bar=_floats(WEEKDAY_KNOTS * 7),
    lag_weights_bar=_floats(LAGS),
    reporting_weights=_floats(LAGS),
    delay_density=_floats(2, LAGS * DELAY_POINTS_PER_DAY),
    delayed=_floats(DAYS),
    delayed_bar=_floats(DAYS + 2 * LAGS + 8),
    source_bar=_floats(DAYS),
    factor=_floats(DAYS),
    completeness=_floats(LAGS),
    expected_bar=_floats(DAYS),
    mean=_floats(DAYS),
    mean_bar=_floats(DAYS),
)
