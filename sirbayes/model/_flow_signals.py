"""Signals that count a flow or a state of a user's table, in place of new infections."""

from typing import TYPE_CHECKING, Annotated, ClassVar

from pydantic import Field

from sirbayes.data.internal import SignalKind
from sirbayes.model._counts import Active, Cases, Occupancy, Reported
from sirbayes.model._delays import Delay
from sirbayes.model._dynamics import Dynamics
from sirbayes.model._lazy import Tensor
from sirbayes.model._observation import Observation, Signal
from sirbayes.model._priors import centre
from sirbayes.model._quantities import Proportion
from sirbayes.model._scope import Scope

if TYPE_CHECKING:
    from sirbayes.model._design import Design
    from sirbayes.model._flows import Flows


class FlowCount(Reported):
    """The table already says who gets here and when, so by default all are reported at once."""

    source: ClassVar[str] = "table"

    delay: Delay = Delay(mean=0)
    ascertainment: Proportion = 1.0
    # Typical values from the table: what one infection adds, and how many days later.
    amount: Annotated[float, Field(exclude=True)] = 1.0
    days_later: Annotated[float, Field(exclude=True)] = 0.0

    def _source(self, signal: Signal, paths: dict[str, Tensor]) -> Tensor:
        return paths[f"observed_{signal.name}"]

    def gain(self, design: "Design") -> float:
        return self.amount

    def lag_days(self, dynamics: Dynamics) -> float:
        return centre(self.delay.mean) + self.days_later

    @property
    def reach_days(self) -> float:
        return super().reach_days + min(2 * self.days_later, 60)

    def seen(self, scope: Scope, name: str) -> Tensor:
        return super().seen(scope, name) * scope.notes.kept[f"yield_{name}"]

    def typical_seen(self, design: "Design", name: str) -> float:
        return super().typical_seen(design, name) * self.amount


class StateCount(FlowCount):
    kind: ClassVar[SignalKind] = "occupancy"

    weekday: bool = False


def observing(flows: "Flows", signals: dict[str, Observation]) -> dict[str, Observation]:
    """Give each signal that the table names a part that reads it there. Deaths keep their own."""
    signals, rates = dict(signals), flows.rates(flows.typical)
    for name, counted in flows.observed.items():
        if name == "deaths":
            continue
        kind = StateCount if counted[0] in flows.states else FlowCount
        part = signals.get(name, kind())
        is_plain = type(part) in (Reported, Cases, Active, Occupancy, kind)
        if not is_plain or part.kind != kind.kind or "stay" in part.model_fields_set:
            raise ValueError(
                f"dynamics.observed.{name} is {counted[0]!r}, which does not suit this signal. A "
                "count observes flows; an occupancy observes states, and takes no `stay`."
            )
        amount, delayed = flows.next_generation.yield_of(counted, rates)
        keys = {key: getattr(part, key) for key in part.model_fields_set}
        signals[name] = kind.model_validate(
            keys | {"amount": amount, "days_later": delayed / amount}
        )
    return signals
