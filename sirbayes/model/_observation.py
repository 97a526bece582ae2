"""How a signal is observed: from a path of the epidemic to the distribution of its reports."""

from collections.abc import Callable
from typing import TYPE_CHECKING, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from sirbayes.data import Counts
from sirbayes.data.internal import SignalKind
from sirbayes.model._delays import Delay, convolved
from sirbayes.model._dynamics import Dynamics
from sirbayes.model._late_reports import share_reported
from sirbayes.model._lazy import Tensor, pm, pt
from sirbayes.model._priors import Distribution, Prior, Section, centre
from sirbayes.model._quantities import Dates, Proportion, Scale, StepSize
from sirbayes.model._reporting import Holidays, reporting_factors
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design

SMALLEST_MEAN = 1e-9
_UNKNOWN_SPREAD = 2.0  # of the log ascertainment of a signal that only follows another


class Signal:
    """One signal while its model is being built. An `Observation`'s methods receive it.

    Attributes
    ----------
    name : str
    scope : Scope
    days : tensor, shape (report,)
        How many days each report covers.
    """

    def __init__(self, scope: Scope, name: str) -> None:
        self.scope, self.name = scope, name
        scope.notes.per_report[name] = {}
        self.days = self.per_report("days", lambda reports: 1.0 * reports.days, past=1, ahead=1)

    def number(self, key: str, value: float | Prior, *, is_noise: bool = False) -> Tensor:
        """Return a fixed number, or a variable named like `cases_key` with this prior."""
        number = self.scope.number(f"{self.name}_{key}", value)
        if is_noise:
            self.scope.scale(f"{self.name}_{key}", "noise")
        return number

    def data(self, read: Callable[[Counts], ArrayLike]) -> Tensor:
        """Return what `read` finds in the signal's reports, as a tensor."""
        name = self.name
        return self.scope.data(lambda design: read(design.reports[name]))

    def per_report(
        self,
        key: str,
        read: Callable[[Counts], np.ndarray],
        past: float | None = None,
        ahead: float | None = None,
    ) -> Tensor:
        """Like `data`, for a value for each report, such as the number of people tested.

        Predictions for a day use `past` or `ahead`; by default, the median of the latest reports.
        """

        def usual(reports: Counts) -> list[float]:
            latest = np.sort(read(reports)[-9:])
            return [latest[len(latest) // 2] if given is None else given for given in (past, ahead)]

        name = f"{self.name}_report_{key}"
        self.scope.notes.per_report[self.name][name] = self.data(usual)
        return self.scope.keep(name, self.data(read))


class Observation(Section):
    """How one signal is observed. To write a new kind, subclass the nearest and change a method.

    Parameters
    ----------
    use : bool, optional
        True insists on the signal, and False ignores it. By default it is used if present.
    delay : Delay
        From infection.
    ascertainment : float or Prior, optional
        The share of infections that the signal sees. By default it is estimated against the
        leading signal, or assumed if this is the leading one.
    drift : float or Prior, optional
        The sd of a fortnight's change in log ascertainment. By default the steadiest signal has
        none, and the others drift against it.
    noise : float or Prior
        The relative sd of a report.
    weekday, weekday_drift, holidays, definition_changes, reporting_delay, nowcast, repair
        See the manual's page on the model.
    """

    kind: ClassVar[SignalKind]
    source: ClassVar[str] = "infections"  # or "dying", or "infectious"
    usual_ascertainment: ClassVar[float] = 1.0

    use: bool | None = None
    delay: Delay = Delay(mean=0)
    reporting_delay: Delay = Delay(mean=0)
    ascertainment: Proportion | None = None
    drift: StepSize | None = None
    noise: Scale = Prior(median=0.2, spread=1.0)
    weekday: bool = False
    weekday_drift: StepSize = Prior(median=0.1, spread=0.6)
    holidays: Holidays | None = None
    definition_changes: Dates | None = None
    nowcast: bool = True
    repair: bool = True

    def expected(self, signal: Signal, source: Tensor) -> Tensor:
        """Return the signal's expected value on each day, were every infection seen.

        `source` is in persons, shape (day,). In a forecast it is longer than the fitted days.
        """
        if self.delay.mean == 0:
            return source
        return convolved(source, self.delay.weights(signal.scope, f"{signal.name}_delay"))

    def distribution(self, signal: Signal, mean: Tensor) -> Tensor:
        """Return the distribution of reports with these means, shape (report,), from `.dist`."""
        raise NotImplementedError

    def observed(self, reports: Counts) -> np.ndarray:
        """Return the values that `distribution` is for, shape (report,)."""
        return reports.value

    def as_reported(self, signal: Signal, draw: Tensor) -> Tensor:
        """Undo `observed`."""
        return draw

    def usable(self, reports: Counts) -> Counts | None:
        """Return the reports that can be fitted, in the form in which they are."""
        raise NotImplementedError

    def gain(self, design: "Design") -> float:
        """Roughly the signal's daily value for one seen infection a day."""
        return 1.0

    def lag_days(self, dynamics: Dynamics) -> float:
        """Roughly the mean days from an infection to its showing in the signal."""
        return centre(self.delay.mean)

    @property
    def reach_days(self) -> float:
        """How long after an infection it may still show."""
        return centre(self.delay.mean) + 2.5 * centre(self.delay.sd) * (self.delay.mean != 0)

    def by_day(self, reports: Counts) -> tuple[np.ndarray, np.ndarray]:
        """The dates that reports cover, and the signal's daily value on each."""
        middle = reports.value
        if reports.upper is not None:
            middle = np.where(np.isnan(reports.upper), middle, (middle + reports.upper) / 2)
        scale = 1 if self.kind == "count" else reports.days
        return Counts(reports.date, reports.days, middle * scale)._by_day()

    def share_seen(self, design: "Design", name: str) -> float:
        """The typical ascertainment."""
        if self.ascertainment is None:
            return design.ascertainments.get(name, self.usual_ascertainment)
        return centre(self.ascertainment, self.kind != "concentration")

    def ascertained(self, scope: Scope, name: str) -> Tensor:
        """The ascertainment before any drift."""
        key = f"{name}_ascertainment"
        if self.ascertainment is not None:
            return scope.number(key, self.ascertainment, proportion=self.kind != "concentration")
        if not scope.choice(lambda d: d.spec.scale_setter(d.reports) == name):
            return scope.number(
                key,
                lambda d: Distribution(
                    "lognormal", np.log(d.ascertainments[name]), _UNKNOWN_SPREAD
                ),
            )
        if key not in scope.variables:
            scope.variables[key] = scope.keep(key, scope.data(lambda d: self.share_seen(d, name)))
        return scope.variables[key]

    def seen(self, scope: Scope, name: str) -> Tensor:
        """The parameter by which the signal's size is traded against the number infected."""
        return self.ascertained(scope, name)

    def typical_seen(self, design: "Design", name: str) -> float:
        """The share of infections that the signal sees, as a guess for starting values."""
        return self.share_seen(design, name)

    def build(self, scope: Scope, name: str, paths: dict[str, Tensor]) -> None:
        """Add the signal's variables to the model. `paths` are in persons."""
        signal = Signal(scope, name)
        source = scope.keep(f"source_{name}", self._source(signal, paths))
        daily = self._daily(signal, source)
        for factor in reporting_factors(self, signal):
            daily = daily * factor
        daily = scope.keep(f"expected_{name}", self._bounded(daily))
        mean = self._by_report(signal, daily)
        if scope.choice(lambda d: name in d.completeness):
            mean = mean * share_reported(scope, name)
        mean = scope.keep(f"mean_{name}", mean + SMALLEST_MEAN)
        unnamed = self.distribution(signal, mean)
        scope.notes.kept[f"predicted_{name}"] = self.as_reported(signal, unnamed)
        if scope.choice(lambda d: bool(is_censored(d.reports[name]).any())):
            self._observe_censored(signal, unnamed)
        else:
            dims = scope.dated(f"{name}_date", lambda d: d.reports[name].date)
            pm.modelcontext(None).register_rv(
                unnamed, name, observed=signal.data(self.observed), dims=dims
            )

    def _source(self, signal: Signal, paths: dict[str, Tensor]) -> Tensor:
        return paths[self.source]

    def _daily(self, signal: Signal, source: Tensor) -> Tensor:
        return self.expected(signal, source) * self.ascertained(signal.scope, signal.name)

    def _bounded(self, daily: Tensor) -> Tensor:
        return daily

    def _by_report(self, signal: Signal, daily: Tensor) -> Tensor:
        """A count is the sum over its days; anything else is their mean."""
        name = signal.name

        def covered(design: "Design") -> np.ndarray:
            """Short reports are filled up with a place that holds zero."""
            days = design.reports[name].days
            offsets = np.arange(days.max())
            return np.where(offsets < days[:, None], design.first_days(name)[:, None] + offsets, -1)

        sums = pt.concatenate([daily, np.zeros(1)])[signal.scope.data(covered)].sum(axis=1)
        return sums if self.kind == "count" else sums / signal.days

    def _observe_censored(self, signal: Signal, unnamed: Tensor) -> None:
        scope, name, node = signal.scope, signal.name, unnamed.owner

        def only(rows: Tensor) -> Tensor:
            like = signal.days
            parameters = [pt.second(like, p)[rows] for p in node.op.dist_params(node)]
            rng = pt.random.shared_rng(seed=None)
            return node.op(*parameters, rng=rng, return_next_rng=True)[1]

        exact = signal.data(lambda reports: np.flatnonzero(~is_censored(reports)))
        hidden = signal.data(lambda reports: np.flatnonzero(is_censored(reports)))
        dims = scope.dated(f"{name}_date", lambda d: (r := d.reports[name]).date[~is_censored(r)])
        values = signal.data(lambda reports: self.observed(reports)[~is_censored(reports)])
        pm.modelcontext(None).register_rv(only(exact), name, observed=values, dims=dims)
        pm.Potential(f"{name}_censored", self._log_probability_within(signal, only, hidden))

    def _log_probability_within(
        self, signal: Signal, only: Callable[[Tensor], Tensor], rows: Tensor
    ) -> Tensor:
        """Of each censored report. `only` gives the distribution of some rows, in their shape."""
        most = 32  # values of a range that are looked at; a wider one is sampled evenly

        def grid(reports: Counts) -> tuple[np.ndarray, np.ndarray]:
            hidden = reports._take(is_censored(reports))
            low, count = hidden.value, np.asarray(hidden.upper) - hidden.value + 1
            steps, stride = np.arange(min(count.max(), most)), np.maximum(count / most, 1)[:, None]
            values = (low[:, None] + steps * stride).astype(int)
            return values, stride * (steps < count[:, None])

        values, weights = (signal.data(lambda r, k=k: grid(r)[k]) for k in range(2))  # type: ignore[misc]
        terms = pm.logp(only(pt.second(values, rows[:, None])), values) + pt.log(weights)
        return pt.logsumexp(terms, axis=1)


def is_censored(reports: Counts) -> np.ndarray:
    return np.zeros(len(reports.date), bool) if reports.upper is None else ~np.isnan(reports.upper)
