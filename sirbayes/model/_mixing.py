"""Renewal dynamics in groups that mix by a contact matrix, and may be vaccinated.

A person in group i is infected at the rate R × sᵢ × Σⱼ Cᵢⱼ xⱼ, where x is each group's recent
infections a person, weighted by the generation time. The susceptibilities s are scaled to keep the
leading eigenvalue of s C near 1. So beta alone sets the common trend, and is sampled as without
groups, while s only shares infections out, which it does within a generation or two.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.model._groups import Groups
from sirbayes.model._lazy import Tensor, pt
from sirbayes.model._renewal import Renewal, _Renewing
from sirbayes.model._reporting import drift_knots
from sirbayes.model._scope import Reader, Scope
from sirbayes.model._strata import Strata

if TYPE_CHECKING:
    from sirbayes.model._design import Design

_ROUGH_POWERS, _EXACT_POWERS = 4, 30


def strata_of(design: "Design") -> Strata:
    assert design.strata is not None
    return design.strata


def of_strata[T](read: Callable[[Strata], T]) -> Reader[T]:
    return lambda design: read(strata_of(design))


def contrasts(count: int) -> np.ndarray:
    """Orthonormal ways in which groups can differ and still sum to 0, shape (count, count - 1)."""
    return np.linalg.qr(np.eye(count) - 1 / count)[0][:, :-1]


def relative_walk(
    scope: Scope, name: str, guess: Reader[np.ndarray], first_sd: float, drift: str | None
) -> Tensor:
    """Add factors by group whose logs sum to 0, shape (knot, group), from a guess at the logs.

    `drift` names the sd of their fortnightly steps. Without it there is only the first knot.
    """
    basis = contrasts(scope.choice(of_strata(lambda s: len(s.labels))))
    start = scope.data(lambda d: (guess(d) @ basis)[: None if drift else 1])
    sd = pt.constant(np.float64(first_sd))
    if drift:
        is_first = scope.data(lambda d: np.indices((len(drift_knots(d)), basis.shape[1]))[0] == 0)
        sd = pt.switch(is_first, sd, scope.variables[drift])
        scope.scale(drift, "sd", [name])
    logs = scope.walk(name, [f"{name}_knot", "group_contrast"], start, pt.constant(0.0), sd)
    return pt.exp(pt.dot(logs, basis.T))


def by_day(scope: Scope, at_knots: Tensor) -> Tensor:
    """From (fortnight, group) to (day, group)."""
    left = at_knots[scope.daily(lambda d: drift_knots(d).left)]
    right = at_knots[scope.daily(lambda d: drift_knots(d).right)]
    return left + scope.daily(lambda d: drift_knots(d).weight)[:, None] * (right - left)


class Mixing(_Renewing):
    """A state has, for each group: who have escaped infection, who no vaccine protects, and recent
    infections. The two are independent, so their product is the susceptible.
    """

    def __init__(self, scope: Scope, fatality: Tensor) -> None:
        spec = scope.spec
        assert isinstance(spec.dynamics, Renewal)
        super().__init__(spec.dynamics, scope, fatality)
        self._scope, self._count = scope, scope.choice(of_strata(lambda s: len(s.labels)))
        count = self._count
        self._shares = pt.specify_shape(scope.data(of_strata(lambda s: s.shares)), count)
        usual = pt.specify_shape(scope.data(of_strata(lambda s: s.contacts)), (count, count))
        self._contacts = scope.keep("contacts", usual)  # a scenario may change them

        ones = pt.ones((fatality.shape[0], count))
        self._susceptibility, self._unprotected = ones, ones
        if scope.choice(of_strata(lambda s: bool(s.splits))):
            part = spec.groups or Groups()
            scope.number("group_drift_sd", part.departure_sd)
            factors = relative_walk(
                scope, "susceptibility", _rough_logs, part.susceptibility_sd, "group_drift_sd"
            )
            factors /= self._leading(factors, usual, _ROUGH_POWERS)[:, None]
            self._susceptibility = scope.driver("group_susceptibility", by_day(scope, factors))
        if spec.vaccination is not None:
            coverage = scope.daily(of_strata(lambda s: np.asarray(s.coverage)))
            effect = scope.number("effectiveness", spec.vaccination.effectiveness, proportion=True)
            self._unprotected = 1 - effect * scope.driver("coverage", coverage)
        self.drivers = pt.concatenate(
            [self._susceptibility, self._unprotected, self.drivers], axis=1
        )

        risk = scope.data(of_strata(lambda s: s.infection_shares / s.shares))
        parts = [
            pt.alloc(self.initial[0], count),
            self._unprotected[0],
            (risk[:, None] * self.initial[1:]).ravel(),
        ]
        self.initial = scope.keep("state", self._joined(parts))
        self._influence = scope.data(of_strata(lambda s: s.shares * s.steady_risk**2))
        self._influence /= self._influence.sum()
        self.captured = [*self.captured, self._contacts, self._shares, self._influence]

    def _joined(self, parts: list[Tensor]) -> Tensor:
        return pt.specify_shape(pt.concatenate(parts), self._count * (2 + self._length))

    def _parts(self, state: Tensor) -> tuple[Tensor, Tensor, Tensor]:
        count = self._count
        escaped, unprotected = (pt.specify_shape(state[k : k + count], count) for k in (0, count))
        return escaped, unprotected, state[2 * count :].reshape((count, self._length))

    def _leading(self, factors: Tensor, contacts: Tensor, powers: int) -> Tensor:
        """The leading eigenvalue of factors × contacts for each row of `factors`, (row, group).

        Reciprocal contacts make that matrix symmetric in the norm used, so few powers are needed.
        """
        risk, norms = factors, []
        for _ in range(powers):
            met = pt.dot(risk, contacts.T)
            risk = factors * met
            norms.append(pt.dot(risk * met, self._shares))
        return pt.sqrt(norms[-1] / (norms[-2] + 1e-300))

    def advance(self, state: Tensor, beta: Tensor, drivers: Tensor) -> tuple[Tensor, Tensor]:
        count, (escaped, _, recent) = self._count, self._parts(state)
        r, unprotected = (beta * self.period)[:, None] * drivers[:, :count], drivers[:, count:-1]
        record, recent = self._renew(escaped, recent, r, unprotected, drivers[:, -1])
        return self._joined([record[-1, :count], unprotected[-1], recent.ravel()]), record

    def infected(self, state: Tensor) -> Tensor:
        return pt.dot(self._shares, pt.dot(self._parts(state)[2], self._yet_to_transmit))

    def reproduction(self, state: Tensor) -> Tensor:
        """Only roughly, which is enough to choose coordinates. `paths` has the eigenvalue."""
        escaped, unprotected, _ = self._parts(state)
        return pt.dot(self._influence, escaped * unprotected) * self.period

    def paths(self, record: Tensor) -> dict[str, Tensor]:
        """Also `group_infections`, `group_infectious` and `group_dying`, each (day, group)."""
        from pytensor.tensor.signal import convolve1d

        count, (escaped, _, recent) = self._count, self._parts(self.initial)
        escapes, new, transmitting = (record[:, k * count : (k + 1) * count] for k in range(3))
        escapes = pt.concatenate([escaped[None], escapes])
        factors = self._susceptibility * self._unprotected
        factors = pt.concatenate([factors, factors[-1:]]) * escapes
        # Those whom one person of each group infects, in all groups, for a beta of 1.
        caused = pt.dot(factors * self._shares, self._contacts) / self._shares * self.period
        self._scope.keep("group_reproduction", (caused[:-1] + caused[1:]) / 2)

        history, weights = pt.concatenate([recent.T[1:], new]), self._yet_to_transmit[::-1]
        infectious = [convolve1d(history[:, k], weights, mode="valid") for k in range(count)]
        groups = {
            "infections": new * self._shares,
            "infectious": pt.stack(infectious, axis=1) * self._shares,
            "dying": transmitting * self._shares * self._fatality[:, None],
        }
        powers = _EXACT_POWERS if count > 1 else 2
        return {
            **{name: path.sum(axis=1) for name, path in groups.items()},
            **{f"group_{name}": path for name, path in groups.items()},
            "susceptible": pt.dot(escapes, self._shares),
            "reproduction": self._leading(factors, self._contacts, powers) * self.period,
        }


def _rough_logs(design: "Design") -> np.ndarray:
    """The log susceptibilities that would keep up the cases' shares, shape (fortnight, group)."""
    strata, days = strata_of(design), drift_knots(design).days
    if (cases := strata.splits.get("cases")) is None:
        return np.zeros((len(days), len(strata.labels)))
    infected = (
        cases.days.max(axis=1) - 3 - design.observation("cases").lag_days(design.spec.dynamics)
    )
    nearness = 1 / (1 + ((days[:, None] - infected) / 10) ** 4)
    nearness /= nearness.max(axis=1, keepdims=True)
    risk = (nearness @ cases.counts + 50 * cases.overall) / strata.sizes
    return np.log(risk / (risk @ strata.contacts.T))
