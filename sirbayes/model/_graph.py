"""The model as PyMC states it: the parts, joined. Fits, paths and forecasts all come from this."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.data import Series
from sirbayes.errors import ModelError
from sirbayes.model._covariates import CovariatesLike
from sirbayes.model._design import Design
from sirbayes.model._group_signals import observe_groups
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._mixing import Mixing
from sirbayes.model._prepare import design_for
from sirbayes.model._random_walk import RandomWalk
from sirbayes.model._scope import Scope
from sirbayes.model._spec import ModelLike

if TYPE_CHECKING:
    from pymc import Model

_SCOPE = "sirbayes_scope"  # the attribute by which a `pm.Model` remembers where it came from


def build_model(
    data: Series,
    model: ModelLike = "sirm",
    *,
    settings: Mapping[str, object] | None = None,
    covariates: CovariatesLike | None = None,
    beta: Callable[[np.ndarray], object] | None = None,
    disease: str | None = None,
) -> "Model":
    """Return the model that `sirbayes.fit` fits, as a plain generative PyMC model.

    Each signal in use is an observed variable, with one value for each repaired report. `rt`,
    `beta` and `infections` are recorded for each date. Add terms of your own inside it, and pass
    it to `sirbayes.fit` or to `pm.sample`.

    Parameters
    ----------
    data, model, settings, covariates, beta, disease
        As for `sirbayes.fit`.
    """
    design = design_for(data, model, settings, covariates, beta, disease)
    _enable_numba()
    return locality_model(design)


def _enable_numba() -> None:
    from sirbayes.model._op import enable_numba

    enable_numba()


def locality_model(design: Design, *, reusable: bool = False) -> "Model":
    with pm.Model(model=None) as built:
        scope = Scope(design, reusable=reusable)
        add_locality(scope)
    setattr(built, _SCOPE, scope)
    return built


def scope_of(model: "Model") -> Scope:
    if not isinstance(scope := getattr(model, _SCOPE, None), Scope):
        raise ModelError(
            "This PyMC model does not come from `sirbayes.build_model`, so its Rt and its signals "
            "are unknown. Add your terms inside the model that `build_model` returns; a copy, such "
            "as `pm.do` makes, loses the link."
        )
    return scope


def is_shared(name: str) -> bool:
    """Whether one value of a variable serves all localities that are fitted jointly."""
    return name in ("trend", "trend_sd", "step_sd", "fatality_step_sd") or name.endswith(
        "_weekday_drift"
    )


def pooled_model(designs: Sequence[Design]) -> "Model":
    """Return the hierarchical model. The nth locality's own names begin with `locality_n::`."""
    _enable_numba()
    spec = designs[0].spec
    assert isinstance(spec.transmission, RandomWalk)
    with pm.Model() as built:
        top = Scope(designs[0])
        spec.transmission.shared_trend(top)
        top.number("step_sd", spec.transmission.departure_sd)
        for design in designs:
            if len(design.fatality_knots) > 1:
                top.number("fatality_step_sd", spec.deaths.fatality_step_sd)
            for name in (name for name, count in design.weekday_knots.items() if count > 1):
                top.number(f"{name}_weekday_drift", design.observation(name).weekday_drift)
        for index, design in enumerate(designs):
            with pm.Model(f"locality_{index}"):
                add_locality(Scope(design, top.variables))
    return built


def add_locality(scope: Scope) -> None:
    """Add one locality's variables to the current model."""
    spec = scope.spec
    fatality = scope.driver("fatality", spec.deaths.daily_fatality(scope))
    has_strata = scope.choice(lambda d: d.strata is not None)
    process = Mixing(scope, fatality) if has_strata else spec.dynamics.build(scope, fatality)
    leader = scope.choice(lambda d: d.leading_signal)
    spec.signals[leader].seen(scope, leader)  # transmission is sampled by way of it
    beta, realised = spec.transmission.build(scope, process)
    realised = scope.keep("realised_beta", realised)
    state, record = process.advance(process.initial, realised, process.drivers)
    fractions = process.paths(scope.keep("record", record))
    if (final := fractions.pop("final_fractions", None)) is not None:
        scope.notes.requirements.append(pt.all((final >= -1e-9) & (final < 1e3)))

    ends = {name: fractions.pop(name) for name in ("susceptible", "reproduction")}
    paths = {name: fraction * scope.population for name, fraction in fractions.items()}
    paths |= {"beta": beta, "susceptible": _at_noon(ends["susceptible"])}
    paths["rt"] = beta * _at_noon(ends["reproduction"])
    scope.notes.kept |= {f"path_{name}": path for name, path in paths.items()}
    scope.notes.kept |= {f"final_{name}": path[-1] for name, path in ends.items()}
    scope.notes.kept |= {"final_state": state, "period": process.period}

    dims, lead_in = scope.dated("date", lambda d: d.dates), scope.data(lambda d: d.lead_in)
    for name in ("beta", "rt", "infections"):
        pm.Deterministic(name, paths[name][lead_in:], dims=dims)
    for name in scope.choice(lambda d: tuple(d.reports)):
        seen = observe_groups(scope, name, paths) if has_strata else paths
        spec.signals[name].build(scope, name, seen)


def _at_noon(at_midnight: Tensor) -> Tensor:
    return (at_midnight[:-1] + at_midnight[1:]) / 2
