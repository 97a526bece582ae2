"""How a signal is observed when there are groups.

Its total is observed as without groups, so whatever disturbs all groups' reports at once, such as a
holiday, is counted once. Given a week's total, the groups' counts are Dirichlet-multinomial.
"""

from typing import TYPE_CHECKING

import numpy as np

from sirbayes.model._groups import Groups
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._mixing import by_day, of_strata, relative_walk, strata_of
from sirbayes.model._observation import SMALLEST_MEAN, Signal
from sirbayes.model._priors import centre
from sirbayes.model._reporting import drift_knots
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design

_SEVERE = ("admissions", "in_hospital", "in_icu", "deaths")
_MOST_PRECISION = 1e10  # beyond it the split is multinomial, and rounding makes false peaks


def observe_groups(scope: Scope, name: str, paths: dict[str, Tensor]) -> dict[str, Tensor]:
    """Add a signal's split by group, if it has one. Return the paths that its total sees."""
    part, vaccine = scope.spec.signals[name], scope.spec.vaccination
    source = paths[f"group_{part.source}"]
    if vaccine and vaccine.severe_effectiveness is not None and name in _SEVERE:
        severe = scope.number("severe_effectiveness", vaccine.severe_effectiveness, proportion=True)
        coverage = scope.notes.kept["coverage"]
        source *= (1 - severe * coverage) / (1 - scope.variables["effectiveness"] * coverage)
    if scope.choice(of_strata(lambda s: name in s.splits)):
        source = scope.keep(f"group_source_{name}", source * _relative_rates(scope, name))
        signal, count = Signal(scope, name), scope.choice(of_strata(lambda s: len(s.labels)))
        expected = pt.stack([part.expected(signal, source[:, k]) for k in range(count)], axis=1)
        _observe_split(scope, name, scope.keep(f"group_expected_{name}", expected), count)
    return paths | {part.source: source.sum(axis=1)}


def _relative_rates(scope: Scope, name: str) -> Tensor | float:
    """How much an infection in each group adds to the signal, beside the average infection."""
    part, drift = scope.spec.groups or Groups(), None
    is_first = scope.choice(of_strata(lambda s: name == next(iter(s.splits))))
    spread = part.severity_sd
    if name == "cases":  # where all infections are reported, no group can report more
        seen = centre(scope.spec.signals[name].ascertainment or 1.0, True)
        if not (spread := part.reporting_sd * (1 - seen)):
            return 1.0
    elif not is_first and part.severity_drift != 0:  # the first's drift is that of infections
        scope.number(drift := f"{name}_severity_drift_sd", part.severity_drift)

    def guess(design: "Design") -> np.ndarray:
        strata = strata_of(design)
        logs = np.log(strata.splits[name].overall / strata.infection_shares)
        return np.tile(logs, (len(drift_knots(design)), 1))

    rates = relative_walk(scope, f"{name}_by_group", guess, spread, drift)
    if is_first:  # then the total number infected does not depend on how they are shared
        rates *= pt.dot(1 / rates, scope.data(of_strata(lambda s: s.splits[name].overall)))[:, None]
    else:
        rates /= pt.dot(rates, scope.data(of_strata(lambda s: s.infection_shares)))[:, None]
    return scope.driver(f"group_rates_{name}", by_day(scope, rates)) if drift else rates[0]


def _observe_split(scope: Scope, name: str, expected: Tensor, count: int) -> None:
    days = scope.data(of_strata(lambda s: s.splits[name].days))
    counts = scope.data(of_strata(lambda s: s.splits[name].counts))
    means = pt.concatenate([expected, np.zeros((1, count))])[days].sum(axis=1) + SMALLEST_MEAN
    noise = scope.number(f"{name}_group_noise", (scope.spec.groups or Groups()).noise)
    scope.scale(f"{name}_group_noise", "noise")
    precision = scope.keep(f"group_precision_{name}", pt.minimum(count / noise**2, _MOST_PRECISION))
    weights = means * (precision / means.sum(axis=1, keepdims=True))
    each = (pt.gammaln(counts + weights) - pt.gammaln(weights)).sum(axis=1)
    whole = pt.gammaln(precision) - pt.gammaln(counts.sum(axis=1) + precision)
    pm.Potential(f"{name}_split", each + whole)
