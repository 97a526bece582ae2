"""The keys of a simulation file, and how shared keys, scenarios and sweeps combine."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from itertools import product
from typing import Annotated, Literal, Self, TypedDict

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sirbayes.dynamics._curve import Curve, NonNegative, Positive
from sirbayes.dynamics._integrators import Integrator
from sirbayes.errors import ModelError
from sirbayes.storage.internal import explain_invalid

FigureName = Literal[
    "compartments", "comparison", "r0", "phase-plane", "reduced-ode", "integrator-error"
]

# Ways of saying one thing. A scenario that uses one replaces whichever the file shares.
_ALTERNATIVES = (("r0", "beta", "contact_rate"), ("gamma", "infectious_period"), ("step", "steps"))
# With own compartments, their table says these.
_OF_BUILT_IN = {
    *("compartments", "gamma", "infectious_period", "latent_period", "immunity_period"),
    *("birth_rate", "death_rate", "initial_exposed", "initial_removed", "initial_dead"),
}
_MOST_SCENARIOS = 1000


class _Keys(BaseModel):
    """Every key of a scenario, each checked on its own. See docs/simulate.md."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    description: str = ""
    compartments: Literal["sir", "sirm", "seir", "seirm"] = "sir"
    dynamics: dict[str, object] | None = None  # own compartments, as in a model file
    population: Positive | None = None
    initial_infected: NonNegative = 1.0
    initial_exposed: NonNegative = 0.0
    initial_removed: NonNegative = 0.0
    initial_dead: NonNegative = 0.0
    r0: NonNegative | Curve | None = None
    beta: NonNegative | Curve | None = None
    contact_rate: NonNegative | Curve | None = None
    gamma: NonNegative | None = None
    infectious_period: Positive | None = None
    latent_period: Positive | None = None
    immunity_period: Positive | None = None
    fatality: Annotated[NonNegative, Field(le=1)] | None = None
    birth_rate: NonNegative = 0.0
    death_rate: NonNegative = 0.0
    days: Positive = 365.0
    step: Positive | None = None
    steps: Annotated[int, Field(ge=1, strict=True)] | None = None
    integrator: Integrator = "rk4"
    end_below: Positive = 1.0
    start_date: dt.date | None = None


class _Entry(_Keys):
    sweep: dict[str, Annotated[list[object], Field(min_length=1)]] = {}


class _File(_Entry):
    figures: list[FigureName] | None = None
    scenarios: dict[str, _Entry] = {}


type _Rate = float | Curve | Mapping[str, object]


class ScenarioKeys(TypedDict, total=False):
    """The fields of `_Keys`, as Python callers give them and get them back."""

    description: str
    compartments: str
    dynamics: Mapping[str, object] | None
    population: float
    initial_infected: float
    initial_exposed: float
    initial_removed: float
    initial_dead: float
    r0: _Rate | None
    beta: _Rate | None
    contact_rate: _Rate | None
    gamma: float | None
    infectious_period: float | None
    latent_period: float | None
    immunity_period: float | None
    fatality: float | None
    birth_rate: float
    death_rate: float
    days: float
    step: float | None
    steps: int | None
    integrator: str
    end_below: float
    start_date: str | dt.date | None


class SimulationKeywords(ScenarioKeys, total=False):
    sweep: Mapping[str, Iterable[object]]
    figures: Iterable[str] | None
    scenarios: Mapping[str, Mapping[str, object]]


class Scenario(_Keys):
    """The complete settings of one run."""

    population: Positive

    @model_validator(mode="after")
    def _check(self) -> Self:
        for names in _ALTERNATIVES:
            given = [name for name in names if getattr(self, name) is not None]
            if len(given) > 1:
                raise ValueError(f"{' and '.join(given)} say the same thing. Keep one.")
            if not given and "step" not in names and (self.dynamics is None or "r0" in names):
                raise ValueError(f"give one of {', '.join(names)}.")
        if self.dynamics is not None:
            if unused := _OF_BUILT_IN & self.model_fields_set:
                raise ValueError(f"{min(unused)} is not for your own compartments. Use [dynamics].")
            return self
        for letter, key, count in (
            ("e", "latent_period", "initial_exposed"),
            ("m", "fatality", "initial_dead"),
        ):
            if letter in self.compartments and getattr(self, key) is None:
                raise ValueError(f"compartments = {self.compartments!r} needs {key}. Add it.")
            if letter not in self.compartments and (getattr(self, key) or getattr(self, count)):
                raise ValueError(
                    f"{key} and {count} need an {letter.upper()} compartment, which "
                    f"{self.compartments!r} lacks. Change compartments, or remove them."
                )
        if self.initial["S"] < 0:
            raise ValueError(
                f"the initial counts add up to {self.population - self.initial['S']:,.10g}, more "
                f"than the population of {self.population:,.10g}. Both are in persons."
            )
        if self.r0 is not None and self.exit_rate == 0:
            raise ValueError("r0 says nothing about transmission when gamma is 0. Give beta.")
        return self

    @property
    def initial(self) -> dict[str, float]:
        """Persons in each compartment on day 0."""
        others = {
            "E": self.initial_exposed,
            "I": self.initial_infected,
            "R": self.initial_removed,
            "M": self.initial_dead,
        }
        return {"S": self.population - sum(others.values()), **others}

    @property
    def removal_rate(self) -> float:
        return 1 / self.infectious_period if self.infectious_period else self.gamma or 0.0

    @property
    def exit_rate(self) -> float:
        return self.removal_rate + self.death_rate

    @property
    def step_days(self) -> float:
        return self.days / self.steps if self.steps else self.step or 0.25

    @property
    def transmission(self) -> float | Curve:
        """Whichever of r0, beta and contact_rate was given."""
        return next(v for v in (self.r0, self.beta, self.contact_rate) if v is not None)

    @property
    def beta_per_unit(self) -> float:
        """What turns `transmission` into β, in 1/day."""
        if self.r0 is not None:
            return self.beta_at_threshold
        return 1.0 if self.beta is not None else self.population

    @property
    def beta_at_threshold(self) -> float:
        """The β at which r0 is 1. Some of the exposed die before they become infectious."""
        return self.exit_rate * (1 + self.death_rate * (self.latent_period or 0))


def read_scenarios(
    content: Mapping[str, object], overrides: Mapping[str, object], place: str
) -> dict[str, Scenario]:
    """Return every run that a file asks for, by name. `overrides` apply to all of them."""
    _validated(_File, content, place)
    _validated(_Entry, overrides, "The settings")
    shared = {key: value for key, value in content.items() if key not in ("scenarios", "figures")}
    scenarios: dict[str, Scenario] = {}
    for name, own in (_scenarios_in(content) or {"baseline": {}}).items():
        for full_name, keys in _swept(name, _merged(_merged(shared, own), overrides)):
            if full_name in scenarios:
                raise ModelError(f"{place}: the scenario {full_name!r} comes twice. Remove one.")
            if len(scenarios) == _MOST_SCENARIOS:
                raise ModelError(
                    f"{place} asks for more than {_MOST_SCENARIOS:,} runs. Sweep fewer values."
                )
            scenarios[full_name] = _validated(Scenario, keys, f"{place}, scenario {full_name!r}")
    return scenarios


def _validated[T: BaseModel](schema: type[T], content: Mapping[str, object], place: str) -> T:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        raise explain_invalid(error, schema, place) from None


def _scenarios_in(valid: Mapping[str, object]) -> Mapping[str, Mapping[str, object]]:
    return found if isinstance(found := valid.get("scenarios"), Mapping) else {}


def _sweep_in(valid: Mapping[str, object]) -> Mapping[str, Iterable[object]]:
    return found if isinstance(found := valid.get("sweep"), Mapping) else {}


def _merged(base: Mapping[str, object], changes: Mapping[str, object]) -> dict[str, object]:
    """Apply `changes`, dropping what they replace, whether it was fixed or swept."""
    replaced = {*changes, *_sweep_in(changes)}
    replaced |= {name for names in _ALTERNATIVES if replaced & set(names) for name in names}
    sweep = {key: values for key, values in _sweep_in(base).items() if key not in replaced}
    kept = {key: value for key, value in base.items() if key not in replaced}
    merged = {**kept, **changes, "sweep": sweep | dict(_sweep_in(changes))}
    if "dynamics" in base and "dynamics" in changes:
        merged["dynamics"] = _key_by_key(base["dynamics"], changes["dynamics"])
    return merged


def _key_by_key(old: object, new: object) -> object:
    if not (isinstance(old, dict) and isinstance(new, dict)):
        return new
    return old | {key: _key_by_key(old.get(key), value) for key, value in new.items()}


def _swept(name: str, keys: dict[str, object]) -> Iterator[tuple[str, dict[str, object]]]:
    sweep = _sweep_in(keys)
    del keys["sweep"]
    for combination in product(*(enumerate(values, 1) for values in sweep.values())):
        labels, chosen = [name], {}
        for key, (position, value) in zip(sweep, combination, strict=True):
            labels.append(f"{key}=#{position}" if isinstance(value, dict) else f"{key}={value}")
            chosen[key] = value
        yield "/".join(labels), keys | chosen
