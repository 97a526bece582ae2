"""How large each signal is beside the infections, and which of them may drift against the rest."""

from dataclasses import replace

import numpy as np

from sirbayes.data import Counts
from sirbayes.model._design import Design
from sirbayes.model._epidemic import Epidemic
from sirbayes.model._fitted_reports import Cautions
from sirbayes.model._priors import Prior, centre
from sirbayes.model._reporting import held_drift
from sirbayes.model._rough import implied_infections, rough_drift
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


def with_held_drifts(design: Design) -> Design:
    held = {
        name: held_drift(design, name, on_average=design.observation(name).ascertainment == 1)
        for name in _drifting_setters(design)
    }
    return replace(design, held_drifts=held)


def _drifting_setters(design: Design) -> list[str]:
    """The signals whose ascertainment sets the number infected, if none of them is steady."""
    parts = {name: design.observation(name) for name in design.reports if name != "deaths"}
    fixed = [name for name, part in parts.items() if isinstance(part.ascertainment, int | float)]
    return fixed if all(parts[name].drift for name in fixed) else []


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
    if spec.steadiest(design.reports) is None and not unknown:
        return design
    guesses = {name: spec.signals[name].usual_ascertainment for name in unknown}
    for name in (name for name in unknown if spec.signals[name].kind == "concentration"):
        persons = _NOMINAL_INCIDENCE * (design.series.population or NOMINAL_POPULATION)
        guesses[name] = float(design.reports[name].value.mean()) / persons
    design = replace(design, ascertainments=guesses)
    implied = {}
    for name in (name for name in design.reports if name != "deaths"):
        drift = rough_drift(design, name)
        if spec.signals[name].ascertainment == 1 and name in _drifting_setters(design):
            guesses[name] = float(np.exp(-drift.max()))  # on day 0, if it is 1 at its highest
            drift -= drift.max()
        implied[name] = implied_infections(design, name) / np.exp(drift)
    known = next(
        (name for name in (leader, *implied) if name not in unknown and name in implied), leader
    )
    for name in unknown:
        guesses[name] *= float(implied[name].sum() / implied[known].sum())

    part = spec.signals[known]
    is_told = "ascertainment" in part.model_fields_set and not part.drift
    susceptible = design.population * (1 - spec.dynamics.immune_share)
    spells = max(design.n_days / centre(spec.dynamics.immunity_period or np.inf), 1)
    is_plausible = implied[known].sum() < _MOST_INFECTED * susceptible * spells
    is_assumed = known in unknown and part.kind != "share"
    if design.series.population and not (is_told or is_plausible or is_assumed):
        cautions["no-depletion"] = (
            f"The signals imply that {implied[known].sum() / design.population:.0%} of people were "
            "infected, too many to trust, so the depletion of susceptibles is ignored: Rt is "
            "unaffected, but beta absorbs immunity. If people are reinfected, set "
            "dynamics.immunity_period."
        )
    depletes = bool(is_told or (is_plausible and not is_assumed))
    return replace(design, ascertainments=guesses, depletes=depletes)
