"""The model as PyMC states it. This is its definition; the compiled density is held equal to it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor.signal import convolve1d

from sirbayes.data import Series
from sirbayes.errors import ModelError
from sirbayes.model._covariates import CovariatesLike
from sirbayes.model._delays import delay_grid, delay_length
from sirbayes.model._design import (
    CHANGE_WIDTH,
    MOST_BETA_PER_STEP,
    POOLED_SCALARS,
    SMALLEST_MEAN,
    SOFTNESS,
    STUDENT_DEGREES,
    TOTALS_FROM_DAYS,
    WEEKDAY_BASIS,
    WEEKDAY_SD,
    Design,
    Knots,
)
from sirbayes.model._distributions import Differenced, scalar, walk
from sirbayes.model._op import integrate
from sirbayes.model._prepare import design_for
from sirbayes.model._rough import rough_epidemic, rough_log_beta
from sirbayes.model._spec import ModelLike

type Values = dict[str, Any]


def build_model(
    data: Series,
    model: ModelLike = "sirm",
    *,
    settings: Mapping[str, Any] | None = None,
    covariates: CovariatesLike | None = None,
    beta: Callable[[np.ndarray], Any] | None = None,
) -> pm.Model:
    """Return the model that `sirbayes.fit` fits, as a plain generative PyMC model.

    Its observed variables are `cases`, `deaths` and `active`, as far as they are used, with one
    value for each repaired report. `rt`, `beta` and `infections` are recorded for each date.

    Parameters
    ----------
    data, model, settings, covariates
        As for `sirbayes.fit`.
    beta : callable, optional
        Your own prior for transmission. It is called inside the model with every modelled date,
        lead-in included, and returns beta on those dates in 1/day, shape (day,).
    """
    design = design_for(data, model, settings, covariates)
    if beta is not None and design.covariates:
        raise ModelError(
            "Give `beta` or `covariates`; your own beta can include covariates itself."
        )
    with pm.Model() as built:
        add_locality(design, own_beta=beta)
    return built


def pooled_model(designs: Sequence[Design]) -> pm.Model:
    """Return the hierarchical model. The nth locality's own names begin with `locality_n::`."""
    with pm.Model(coords={"step": designs[0].coords["step"]}) as built:
        priors = {name: prior for design in designs for name, prior in design.scalars.items()}
        shared = {name: scalar(name, priors[name]) for name in POOLED_SCALARS if name in priors}
        sd = shared["trend_sd"] * designs[0].step_scale
        shared["trend"] = pm.Normal("trend", 0, sd, dims="step")
        for index, design in enumerate(designs):
            with pm.Model(f"locality_{index}"):
                add_locality(design, shared)
    return built


def add_locality(
    design: Design,
    shared: Values | None = None,
    own_beta: Callable[[np.ndarray], Any] | None = None,
) -> None:
    """Add one locality to the current model, using `shared` variables in place of its own."""
    model = pm.modelcontext(None)
    reported = {f"{name}_date": counts.date for name, counts in design.reports.items()}
    coords = design.coords | {"date": design.dates} | reported
    model.add_coords({_dims(name)[0]: labels for name, labels in coords.items()})
    values = dict(shared or {})
    for name, prior in design.scalars.items():
        replaced = own_beta is not None and name.startswith(("step_sd", "change_share"))
        if name not in values and not replaced:
            values[name] = scalar(name, prior)

    if own_beta is None:
        beta, realised = _beta(design, values)
    else:
        beta = realised = pt.as_tensor(own_beta(design.date_of(np.arange(design.n_days))))
    fatality = _fatality(design, values)
    removal, death = 1 / values["infectious_period"], values["death_rate"]
    rates = {
        "beta": realised,
        "recovery": (1 - fatality) * removal,
        "mortality": fatality * removal,
        "progression": 1 / values.get("latent_period", 1),
        "waning": 1 / values.get("immunity_period", 1),
        "imports": values["imports"] / design.population,
        "birth": values["birth_rate"],
        "death": death,
    }
    states, flows = integrate(
        design.table,
        _initial_state(design, values),
        {name: rates[name] for name in design.table.rates},
        design.n_days,
        method=design.spec.dynamics.integrator,
        steps_per_day=design.steps_per_day,
    )

    sources = {
        "cases": flows["infection"] + flows.get("importation", 0),
        "deaths": flows.get("mortality"),
        "active": states["I"][1:],
    }
    susceptible = (states["S"][:-1] + states["S"][1:]) / 2
    recorded = {
        "beta": beta + np.zeros(design.n_days),
        "rt": beta * susceptible / (removal + death) / (1 + death * values.get("latent_period", 0)),
        "infections": sources["cases"] * design.population,
    }
    for name, path in recorded.items():
        pm.Deterministic(name, path[design.lead_in :], dims=_dims("date"))
    for stream in design.reports:
        _observe(design, values, stream, sources[stream] * design.population)


def _dims(*names: str) -> tuple[str, ...]:
    """PyMC prefixes a nested model's variables but not its dimensions."""
    return tuple(pm.modelcontext(None).name_for(name) for name in names)


def _interpolate(knots: Knots, values: Any) -> Any:
    return (1 - knots.weight) * values[knots.left] + knots.weight * values[knots.right]


def _beta(design: Design, values: Values) -> tuple[Any, Any]:
    """Return daily beta, and the beta that the epidemic realises once luck is added."""
    count, initial_r = len(design.levels), design.spec.transmission.initial_r.resolve(False)
    trend, trend_sd = np.zeros((2, count - 1)) if design.trend is None else design.trend
    own_sd = values.get("step_sd", 1.0) * values.get("step_factor", 1.0) * design.step_scale
    first = initial_r.a - pt.log(values["infectious_period"])
    if design.pool_steps:
        trend = values["trend"][design.pool_steps[0] :][: count - 1]
    mean = pt.concatenate([first[None], trend])
    sd = pt.concatenate([np.array([initial_r.b]), pt.sqrt(own_sd**2 + pt.as_tensor(trend_sd**2))])
    # The first level is always normal, which this many degrees of freedom amounts to.
    degrees = np.append(1e9, np.full(count - 1, STUDENT_DEGREES))

    def steps(mean: Any, sd: Any) -> Any:
        if design.heavy_tailed:
            return pm.StudentT.dist(degrees, mu=mean, sigma=sd)
        return pm.Normal.dist(mean, sd)

    guess = rough_log_beta(design)
    level = pt.exp(walk("log_beta", steps, mean, sd, guess, _dims("level"), Differenced(guess)))

    realised, chancy = level, design.chancy_levels
    if design.chance_sd is not None and len(chancy):
        luck = pm.Normal("chance", dims=_dims(*design.dims("chance"))) * design.chance_sd[chancy]
        realised *= pt.ones(count)[chancy].set(SOFTNESS * pt.softplus((1 + luck) / SOFTNESS))
    realised = pt.minimum(realised, MOST_BETA_PER_STEP * design.steps_per_day)
    effects = (values[f"effect_{k}"] * row for k, row in enumerate(design.covariate_matrix, 1))
    multiplier = pt.exp(sum(effects, pt.zeros(())))
    return _daily(design, values, level) * multiplier, _daily(design, values, realised) * multiplier


def _daily(design: Design, values: Values, level: Any) -> Any:
    if not design.n_estimated_changes:
        return _interpolate(design.levels, level)
    shares = pt.stack([values[f"change_share_{k}"] for k in range(1, len(design.levels))])
    days = design.n_days - len(design.dates) * pt.exp(pt.log1p(-shares).cumsum())
    passed = pt.sigmoid((np.arange(design.n_days)[:, None] + 0.5 - days) / CHANGE_WIDTH)
    return level[0] + (passed * (level[1:] - level[:-1])).sum(axis=1)


def _fatality(design: Design, values: Values) -> Any:
    initial, knots = values["initial_fatality"], design.fatality_knots
    if len(knots) == 1:
        return initial
    rough = rough_epidemic(design).fatality[knots.days[1:].clip(max=design.n_days - 1)]
    mean = pm.math.logit(initial) * np.eye(len(rough))[0]
    sd = values["fatality_step_sd"] * design.fatality_step_scale
    guess, dims = np.log(rough / (1 - rough)), _dims(*design.dims("fatality_logit"))
    logits = walk("fatality_logit", pm.Normal.dist, mean, sd, guess, dims)
    return _interpolate(knots, pt.concatenate([initial[None], pt.sigmoid(logits)]))


def _initial_state(design: Design, values: Values) -> Values:
    population, infected = design.population, values["initial_infected"]
    immune = design.reported_earlier / (values.get("cases_ascertainment", 1) * population)
    infected = (1 - immune) * infected / (infected + population)
    state = {"S": 1 - immune - infected, "I": infected * (1 - design.exposed_share), "R": immune}
    return state | ({"E": infected * design.exposed_share} if design.has_latency else {})


def _lag_weights(design: Design, values: Values, stream: str, kind: str) -> Any:
    points, shares = delay_grid(delay_length(design.delays(stream)[kind]))
    mean, sd = values[f"{stream}_{kind}_mean"], values[f"{stream}_{kind}_sd"]
    log_density = ((mean / sd) ** 2 - 1) * np.log(points) - mean / sd**2 * points
    return (shares * pt.special.softmax(log_density, axis=-1)).sum(axis=1)


def _weekday_factor(design: Design, values: Values, stream: str) -> Any:
    name, knots = f"{stream}_weekday", design.weekday_interpolation(stream)
    is_first = np.arange(len(knots))[:, None] == 0
    sd = pt.switch(is_first, WEEKDAY_SD, values.get(f"{stream}_weekday_drift", 1.0))
    contrasts = walk(
        name, pm.Normal.dist, 0.0, sd, np.zeros((len(knots), 6)), _dims(*design.dims(name))
    )
    factors = 7 * pt.special.softmax((contrasts[:, None, :] * WEEKDAY_BASIS).sum(axis=2), axis=1)
    weekday = design.weekdays(design.n_days)
    left, right = factors[knots.left, weekday], factors[knots.right, weekday]
    return (1 - knots.weight) * left + knots.weight * right


def _observe(design: Design, values: Values, stream: str, source: Any) -> None:
    n_days, delays, reports = design.n_days, design.delays(stream), design.reports[stream]
    expected = source * values[f"{stream}_ascertainment"]
    if "delay" in delays:
        expected = convolve1d(expected, _lag_weights(design, values, stream, "delay"))[:n_days]
    if design.weekday_knots[stream]:
        expected = expected * _weekday_factor(design, values, stream)
    if "reporting_delay" in delays:
        arrived = _lag_weights(design, values, stream, "reporting_delay").cumsum()
        age = np.arange(n_days)[::-1].clip(max=delay_length(delays["reporting_delay"]) - 1)
        expected = expected * arrived[age]

    offsets = np.arange(reports.days.max())
    covered = (design.first_days(stream)[:, None] + offsets).clip(max=n_days - 1)
    mean = (expected[covered] * (offsets < reports.days[:, None])).sum(axis=1) + SMALLEST_MEAN
    noise = values[f"{stream}_noise"]
    if stream in design.separate_totals:
        noise = pt.switch(reports.days >= TOTALS_FROM_DAYS, values[f"{stream}_totals_noise"], noise)
    size, counts = reports.days / noise**2, reports.value.astype(np.int64)
    pm.NegativeBinomial(stream, mu=mean, alpha=size, observed=counts, dims=_dims(f"{stream}_date"))
