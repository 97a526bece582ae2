"""A whole model: dynamics, transmission and observations. A model file holds the same parts."""

import math
import re
from collections.abc import Iterable
from typing import Literal, Self

from pydantic import model_validator

from sirbayes.data.internal import SignalKind
from sirbayes.errors import ModelError
from sirbayes.model._compartments import Compartments
from sirbayes.model._counts import Active, Cases, Deaths, Occupancy, Reported
from sirbayes.model._delays import Delay
from sirbayes.model._dynamics import Dynamics
from sirbayes.model._groups import Groups, Vaccination
from sirbayes.model._observation import Observation
from sirbayes.model._piecewise import Constant, Piecewise
from sirbayes.model._priors import Section, centre
from sirbayes.model._random_walk import RandomWalk
from sirbayes.model._samples import Concentration, Share
from sirbayes.model._transmission import OwnBeta, Transmission

TRANSMISSIONS: dict[str, type[Transmission]] = {
    part.kind: part for part in (RandomWalk, Piecewise, Constant, OwnBeta)
}
OBSERVATIONS: dict[str, type[Observation]] = {
    part.kind: part for part in (Reported, Occupancy, Concentration, Share)
}
# These have tables of their own in a model file, and the rest are under [signals].
MAIN_SIGNALS: dict[str, type[Observation]] = {"cases": Cases, "deaths": Deaths, "active": Active}
KNOWN_KINDS: dict[str, SignalKind] = {
    "admissions": "count",
    "in_hospital": "occupancy",
    "in_icu": "occupancy",
    "wastewater": "concentration",
    "positive": "share",
}
# Names that tables and the model use for something else.
_TAKEN = {
    *("rt", "beta", "infections", "fatality", "infectious", "susceptible", "dying", "imported"),
    *(
        "date",
        "reports",
        "chain",
        "draw",
        "trend",
        "chance",
        "state",
        "record",
        "immune",
        "imports",
    ),
}
_DAYS_AFTER_CASES = {"admissions": 3.0, "in_hospital": 3.0, "in_icu": 5.0, "wastewater": 2.0}
_BY_INFORMATION = ("count", "occupancy", "share", "concentration")
_BY_STEADINESS = ("share", "concentration", "count", "occupancy")


class Forecast(Section):
    transmission: Literal["fading", "constant"] = "fading"  # only a random walk fades
    history: Literal["all", "own", "none"] = "all"  # whose past counts guide the forecast


class Epidemic(Section):
    """A model, for `sirbayes.fit`. Every part has defaults.

    Parameters
    ----------
    dynamics : Compartments, Renewal or Flows
    transmission : RandomWalk, Piecewise or Constant
        Perhaps multiplied by `Seasonal()`.
    signals : dict of str to Observation
        By the name of the signal. One that is in the data but not here gets the part for its kind.
    groups : Groups, optional
        For data that were read with `by`.
    vaccination : Vaccination, optional
    """

    description: str = ""
    disease: str | None = None  # only a label: its timing is in the parts
    dynamics: Dynamics = Compartments()
    transmission: Transmission = RandomWalk()
    signals: dict[str, Observation] = {}  # noqa: RUF012 (pydantic copies it)
    forecast: Forecast = Forecast()
    groups: Groups | None = None
    vaccination: Vaccination | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        signals = {name: part() for name, part in MAIN_SIGNALS.items()} | self.signals
        signals = self.dynamics.observing(signals)
        for name, part in signals.items():
            check_signal_name(name)
            needed = MAIN_SIGNALS.get(name, Observation)
            if type(part) is Reported and needed is not Observation:
                signals[name] = needed(**{key: getattr(part, key) for key in part.model_fields_set})
            elif name == "deaths" and not isinstance(part, Deaths):
                raise ValueError("the part for deaths must be `Deaths`, or a subclass of it.")
            elif name not in MAIN_SIGNALS:
                signals[name] = _at_pace_of(signals["cases"], name, part)
            elif part.ascertainment is None:  # a user's own part, in place of one of ours
                signals[name] = part.model_copy(update={"ascertainment": 1.0})
        object.__setattr__(self, "signals", signals)
        return self

    @property
    def deaths(self) -> Deaths:
        """The part for deaths, which also holds the fatality."""
        part = self.signals["deaths"]
        assert isinstance(part, Deaths)
        return part

    @property
    def is_built_in(self) -> bool:
        """Whether `to_dict` says all that is needed to build the model again."""
        parts = (self.dynamics, self.transmission, *self.signals.values())
        is_own = isinstance(self.transmission, OwnBeta) or bool(self.transmission.forcings)
        return not is_own and all(type(part) is _built_in(part) for part in parts)

    def with_signal(self, name: str, **changes: object) -> Self:
        """Return a copy in which these keys of one signal are changed."""
        part = self.signals[name].model_copy(update=changes)
        return self.model_copy(update={"signals": self.signals | {name: part}})

    def for_signal(self, name: str, kind: SignalKind) -> Self:
        """Give a signal the usual part for its kind, if it has none."""
        if name in self.signals:
            return self
        try:
            check_signal_name(name)
        except ValueError as error:
            raise ModelError(f"The data cannot be fitted: {error}") from None
        part = _at_pace_of(self.signals["cases"], name, OBSERVATIONS[kind]())
        return self.model_copy(update={"signals": self.signals | {name: part}})

    def key_of(self, signal: str, key: str) -> str:
        """As `--set` takes it."""
        return f"{signal}.{key}" if signal in MAIN_SIGNALS else f"signals.{signal}.{key}"

    def leading(self, fitted: Iterable[str]) -> str:
        """The signal that says most about infections from day to day."""
        own_rank = {"cases": -2, "active": -1, "deaths": len(_BY_INFORMATION)}
        return min(
            fitted,
            key=lambda name: own_rank.get(name, _BY_INFORMATION.index(self.signals[name].kind)),
        )

    def scale_setter(self, fitted: Iterable[str]) -> str | None:
        """The signal whose ascertainment must be assumed, if nothing else says it."""
        known = [
            name
            for name in fitted
            if name not in ("deaths", "active") and self.signals[name].ascertainment is not None
        ]
        return None if known else self.leading(fitted)

    def steadiest(self, fitted: Iterable[str]) -> str | None:
        """The signal against which the others drift, if there is one steadier than cases."""
        fixed = [name for name in fitted if name != "deaths" and self.signals[name].drift == 0]
        others = [
            name for name in fitted if name not in MAIN_SIGNALS and not self.signals[name].drift
        ]
        ranked = sorted(others, key=lambda name: _BY_STEADINESS.index(self.signals[name].kind))
        return next(iter([*fixed, *ranked]), None)

    def to_dict(self) -> dict:
        """Return every key of a model file, defaults included, as JSON-ready values."""
        signals = {name: _keys(part) for name, part in self.signals.items()}
        main = {name: signals.pop(name) for name in MAIN_SIGNALS}
        others = {name: {"kind": self.signals[name].kind} | keys for name, keys in signals.items()}
        # The keys of other kinds are accepted and unused, so that `kind` alone can be changed.
        unused = _keys(RandomWalk()) | {"jump_sd": Piecewise.model_fields["jump_sd"].default}
        return {
            "description": self.description,
            **({"disease": self.disease} if self.disease else {}),
            "dynamics": _keys(self.dynamics),
            "transmission": {"kind": self.transmission.kind} | unused | _keys(self.transmission),
            **main,
            **({"signals": others} if others else {}),
            "forecast": _keys(self.forecast),
            **({"groups": _keys(self.groups)} if self.groups else {}),
            **({"vaccination": _keys(self.vaccination)} if self.vaccination else {}),
        }


def check_signal_name(name: str) -> None:
    if name in _TAKEN or not re.fullmatch(r"\w[\w .-]*", name):
        raise ValueError(
            f"a signal cannot be called {name!r}. Use letters, digits and _, and none of "
            f"{', '.join(sorted(_TAKEN))}."
        )


def _at_pace_of(cases: Observation, name: str, part: Observation) -> Observation:
    """Unless it is given, a signal's delay is the cases' and a little more."""
    if (
        "delay" in part.model_fields_set
        or part.kind == "share"
        or part.source != "infections"
        or type(part) is not _built_in(part)
    ):
        return part
    later = _DAYS_AFTER_CASES.get(name, 0.0)
    spread = 4.0 if part.kind == "concentration" else later
    mean, sd = centre(cases.delay.mean) + later, math.hypot(centre(cases.delay.sd), spread)
    return part.model_copy(update={"delay": Delay(mean=mean, sd=round(min(sd, mean), 1))})


def _built_in(part: Section) -> type[Section]:
    """The part's class, or the nearest one of ours that a model file can name."""
    ours = next(kind for kind in type(part).__mro__ if kind.__module__.startswith("sirbayes."))
    is_general = isinstance(part, Observation) and ours.__name__ in ("Observation", "Staying")
    return OBSERVATIONS[part.kind] if is_general else ours  # type: ignore[attr-defined]


def _keys(part: Section) -> dict:
    return part.model_dump(
        mode="json", exclude_none=True, include=set(_built_in(part).model_fields)
    )
