"""The model specification: what model files and `--set` can say, and the defaults."""

import datetime as dt
import os
import tomllib
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from sirbayes.errors import ModelError
from sirbayes.model._priors import Prior, Section, centre
from sirbayes.storage._toml_files import explain_invalid, load_toml


def _quantity(least: float, most: float, *, proportion: bool = False) -> AfterValidator:
    def check(value: float | Prior) -> float | Prior:
        typical = centre(value, proportion)
        if not least <= typical <= most:
            raise ValueError(f"{typical:g} is out of range; use {least:g} to {most:g}.")
        return value

    return AfterValidator(check)


def _refuse_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number or a prior, not true or false.")
    return value


Number = Annotated[float | Prior, BeforeValidator(_refuse_flag)]
Period = Annotated[Number, _quantity(0.25, 1e5)]
Days = Annotated[Number, _quantity(0, 90)]
Rate = Annotated[Number, _quantity(0, 0.1)]
Scale = Annotated[Number, _quantity(1e-4, 10)]
Proportion = Annotated[Number, _quantity(1e-7, 1, proportion=True)]


class Delay(Section):
    """A gamma distribution of delays, in days. A mean of 0 is no delay."""

    mean: Days
    sd: Days = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.mean != 0 and centre(self.sd) < 0.1:
            raise ValueError("a delay needs an sd of 0.1 days or more, or a mean of 0.")
        return self


class Dynamics(Section):
    compartments: Literal["sir", "sirm", "seir", "seirm"] = "sirm"
    infectious_period: Period = 7.0
    latent_period: Period = 3.0
    immunity_period: Period | None = None
    birth_rate: Rate = 0.0
    death_rate: Rate = 0.0
    imports: Annotated[Number, _quantity(0, 1e7)] = 0.0
    initial_infected: Annotated[Number, _quantity(1e-12, 1e10)] | None = None
    lead_in_days: Annotated[int, Field(ge=0, le=365)] | None = None
    integrator: Literal["rk4", "euler"] = "rk4"
    steps_per_day: Annotated[int, Field(ge=1, le=32)] | None = None


class Transmission(Section):
    kind: Literal["constant", "piecewise", "random-walk"] = "random-walk"
    change_points: list[dt.date] | Annotated[int, Field(ge=1, le=20, strict=True)] | None = None
    initial_r: Prior = Prior(median=1.5, spread=0.7)
    step_days: Annotated[int, Field(ge=1, le=365)] = 7
    step_sd: Scale = Prior(median=0.12, spread=0.45)
    steps: Literal["normal", "student-t"] = "student-t"
    offspring_variance: Annotated[float, Field(ge=0, le=100)] = 2.0
    departure_sd: Scale = Prior(median=0.05, spread=0.6)
    jump_sd: Scale = 0.7
    effect_sd: Annotated[float, Field(gt=0, le=10)] = 0.7

    @model_validator(mode="before")
    @classmethod
    def _change_points_imply_piecewise(cls, content: Any) -> Any:
        if isinstance(content, dict) and content.get("change_points") is not None:
            points = content["change_points"]
            listed = [points] if isinstance(points, dt.date) else points
            return {"kind": "piecewise", **content, "change_points": listed}
        return content

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.kind == "piecewise") != bool(self.change_points):
            raise ValueError(
                'kind = "piecewise" and change_points go together. Give dates, such as '
                "[2020-03-24, 2020-06-01], or how many dates to estimate."
            )
        if self.initial_r.resolve(False).family != "lognormal":
            raise ValueError("initial_r takes a lognormal prior, such as {median=2, spread=0.3}.")
        return self


class Reporting(Section):
    """How one series is observed."""

    use: bool | None = None
    delay: Delay = Delay(mean=0)
    reporting_delay: Delay = Delay(mean=0)
    ascertainment: Proportion = 1.0
    noise: Scale = Prior(median=0.2, spread=1.0)
    weekday: bool = True
    weekday_drift: Annotated[Number, _quantity(0, 10)] = Prior(median=0.1, spread=0.6)
    repair: bool = True


class Cases(Reporting):
    delay: Delay = Delay(mean=5, sd=3)


class Deaths(Reporting):
    delay: Delay = Delay(mean=12, sd=6)
    fatality: Annotated[Number, _quantity(1e-7, 0.999, proportion=True)] = Prior(
        median=0.02, spread=1.5
    )
    fatality_step_days: Annotated[int, Field(ge=1, le=365)] = 14
    fatality_step_sd: Annotated[Number, _quantity(0, 10)] = Prior(median=0.15, spread=0.6)


class Active(Reporting):
    weekday: bool = False


class Forecast(Section):
    transmission: Literal["fading", "constant"] = "fading"  # only a random walk fades


class ModelSpec(Section):
    """A checked model specification. Its keys are those of a model file."""

    description: str = ""
    dynamics: Dynamics = Dynamics()
    transmission: Transmission = Transmission()
    cases: Cases = Cases()
    deaths: Deaths = Deaths()
    active: Active = Active()
    forecast: Forecast = Forecast()

    @model_validator(mode="before")
    @classmethod
    def _complete_delays(cls, content: Any) -> Any:
        """Let `cases.delay.mean` be set alone, keeping the default sd."""
        if not isinstance(content, dict):
            return content
        for name, section in (("cases", Cases), ("deaths", Deaths)):
            given = content.get(name)
            if isinstance(given, dict) and isinstance(given.get("delay"), dict):
                delay = section.model_fields["delay"].default.model_dump() | given["delay"]
                content = content | {name: given | {"delay": delay}}
        return content

    def to_dict(self) -> dict[str, Any]:
        """Return every key, defaults included, as JSON-ready values."""
        return self.model_dump(mode="json", exclude_none=True)


type ModelLike = str | os.PathLike[str] | Mapping[str, Any] | ModelSpec


def load_spec(model: ModelLike = "sirm", settings: Mapping[str, Any] | None = None) -> ModelSpec:
    """Return the specification named by `model`, with dotted-key `settings` on top."""
    place = "The model"
    if isinstance(model, ModelSpec):
        if not settings:
            return model
        content = model.model_dump(exclude_none=True, exclude_defaults=True)
    elif isinstance(model, Mapping):
        content = dict(model)
    else:
        content, place = load_toml(model, "model"), f"Model {os.fspath(model)}"
        if "scenarios" in content:
            raise ModelError(
                f"{os.fspath(model)} is a simulation or scenario file, not a model to fit. "
                "`sirbayes models` lists each kind."
            )
    for key, value in (settings or {}).items():
        content = _with_setting(content, key.split("."), value)
    try:
        return ModelSpec.model_validate(content)
    except ValidationError as error:
        raise explain_invalid(
            error, ModelSpec, place + " with its settings" * bool(settings)
        ) from None


def _with_setting(content: Any, path: list[str], value: Any) -> dict[str, Any]:
    table = dict(content) if isinstance(content, Mapping) else {}
    key, *rest = path
    if key == "kind" and value != "piecewise":
        table.pop("change_points", None)
    if key == "change_points":
        table["kind"] = "piecewise"
    table[key] = _with_setting(table.get(key), rest, value) if rest else value
    return table


def parse_setting(text: str) -> tuple[str, Any]:
    """Read `KEY=VALUE`. The value is TOML; bare words and comma-separated dates also work."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals and value):
        raise ModelError(f"--set {text!r} is not KEY=VALUE, such as cases.delay.mean=4.")
    for attempt in (value, f"[{value}]", value.lower()):
        try:
            return key, tomllib.loads(f"value = {attempt}")["value"]
        except tomllib.TOMLDecodeError:
            continue
    return key, value
