"""How large each signal is beside the infections, and which of them may drift against the rest."""

from dataclasses import replace

from sirbayes.data._series import Counts
from sirbayes.model._design import Design
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._fitted_reports import Cautions
from sirbayes.model._priors import Prior
from sirbayes.model._rough import implied_infections
from sirbayes.model._samples import NOMINAL_POPULATION

_CASES_DRIFT = Prior(median=0.1, spread=0.8)
_OTHER_DRIFT = Prior(median=0.04, spread=0.8)
_SHARE_OF_CASES = Prior(median=0.3, spread=1.5)
_NOMINAL_INCIDENCE = 1e-3  # of the population a day, behind a typical concentration
_MOST_INFECTED = 0.6  # of the population, for a guessed scale to be trusted with depletion


def with_drift(spec: Epidemic, reports: dict[str, Counts]) -> Epidemic:
    """Let signals drift against the steadiest, and learn the cases' share from a known one."""
    others = [name for name in reports if name not in ("cases", "deaths", "active")]
    is_told = any(spec.signals[name].ascertainment is not None for name in others)
    if (
        "cases" in reports
        and is_told
        and "ascertainment" not in spec.signals["cases"].model_fields_set
    ):
        spec = spec.with_signal("cases", ascertainment=_SHARE_OF_CASES)
    steadiest = spec.steadiest(reports)
    for name in reports:  # deaths have their fatality to drift
        if steadiest not in (None, name) and name != "deaths" and spec.signals[name].drift is None:
            spec = spec.with_signal(name, drift=_OTHER_DRIFT if name in others else _CASES_DRIFT)
    return spec


def with_ascertainments(design: Design, cautions: Cautions) -> Design:
    """Guess those that the model does not give, and decide whether depletion can be trusted."""
    spec, leader = design.spec, design.leading_signal
    unknown = [name for name in design.reports if spec.signals[name].ascertainment is None]
    if design.series.population is None and spec.scale_setter(design.reports) in (
        None,
        "active",
        "deaths",
    ):
        cautions["no-population"] = (
            "No population was given. Rt does not need it, but the forecast cannot allow for "
            "people becoming immune, and beta falls as they do. Pass --population."
        )
    if not unknown:
        return design
    guesses = {name: spec.signals[name].usual_ascertainment for name in unknown}
    for name in (name for name in unknown if spec.signals[name].kind == "concentration"):
        persons = _NOMINAL_INCIDENCE * (design.series.population or NOMINAL_POPULATION)
        guesses[name] = float(design.reports[name].value.mean()) / persons
    design = replace(design, ascertainments=guesses)
    implied = {
        name: implied_infections(design, name) for name in design.reports if name != "deaths"
    }
    known = next(
        (name for name in (leader, *implied) if name not in unknown and name in implied), leader
    )
    for name in unknown:
        guesses[name] *= float(implied[name].sum() / implied[known].sum())

    # Cases that drift are all infections only at the start, so the steadiest signal may imply more.
    steadiest, early = implied[spec.steadiest(design.reports) or known], slice(design.lead_in + 28)
    infected = max(
        implied[known].sum(), steadiest.sum() * implied[known][early].sum() / steadiest[early].sum()
    )
    is_told = (
        "ascertainment" in spec.signals[known].model_fields_set and not spec.signals[known].drift
    )
    is_plausible = infected < _MOST_INFECTED * design.population * (1 - spec.dynamics.immune_share)
    is_assumed = known in unknown and spec.signals[known].kind != "share"
    return replace(
        design, ascertainments=guesses, depletes=bool(is_told or (is_plausible and not is_assumed))
    )
