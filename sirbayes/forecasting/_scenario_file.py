"""The keys of a file of forecast scenarios. See docs/forecasts.md."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Self

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from sirbayes.errors import ModelError
from sirbayes.model.internal import read_covariates
from sirbayes.storage.internal import explain_invalid, kind_of, load_toml

BASELINE = "baseline"
_MOST_SCENARIOS = 50
_EFFECTS = ("scale_beta", "set_rt", "covariates", "contacts", "doses")

_Days = Annotated[int, Field(ge=0, le=3650, strict=True)]
_Doses = Annotated[float, Field(ge=0, le=1e10, strict=True)]  # a day, beyond the baseline's


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Change(_Section):
    """What transmission becomes, and when. It replaces the change before it."""

    scale_beta: Annotated[float, Field(ge=0, le=10, strict=True)] | None = None
    set_rt: Annotated[float, Field(ge=0, le=20, strict=True)] | None = None
    covariates: dict[str, Annotated[float, Field(strict=True)]] | str | None = None
    contacts: dict[str, Annotated[float, Field(ge=0, le=10, strict=True)]] | None = None
    doses: dict[str, _Doses] | _Doses | None = None
    start: dt.date | None = None
    after_days: _Days | None = None
    ramp_days: _Days = 0

    @model_validator(mode="before")
    @classmethod
    def _refuse_numbers_as_dates(cls, content: object) -> object:
        if isinstance(content, Mapping) and isinstance(content.get("start"), int | float):
            raise ValueError("start is a date, such as 2021-03-15. For days, use after_days.")
        return content

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.start is not None and self.after_days is not None:
            raise ValueError("start and after_days say the same thing. Keep one.")
        if self.set_rt is not None and (self.scale_beta is not None or self.covariates):
            raise ValueError("set_rt leaves nothing for scale_beta or covariates to do. Keep one.")
        if self.set_rt is not None and (self.contacts or self.doses):
            raise ValueError("set_rt would undo what contacts or doses do. Keep one.")
        self._check_effect()
        return self

    def _check_effect(self) -> None:
        if all(getattr(self, key) in (None, {}, "") for key in _EFFECTS):
            raise ValueError(
                "nothing changes. Give scale_beta, set_rt or covariates; or contacts or doses."
            )


class _Entry(Change):
    description: str = ""
    changes: list[Change] = []

    def _check_effect(self) -> None:
        if not self.changes:
            super()._check_effect()
        elif own := sorted(self.model_fields_set - {"description", "changes"}):
            raise ValueError(f"{own[0]} is given beside changes. Move it into one of them.")


class _File(_Section):
    description: str = ""
    scenarios: dict[str, _Entry]


@dataclass(frozen=True, eq=False)
class Scenario:
    name: str
    place: str  # how errors name it
    description: str
    changes: tuple[Change, ...]
    tables: dict[str, pd.DataFrame]  # the covariate files that the changes name


type ScenariosLike = str | os.PathLike[str] | Mapping[str, object]


def load_scenarios(source: ScenariosLike) -> list[Scenario]:
    """Read a ready-made file, a user's file, or a mapping from names to each scenario's keys."""
    content: Mapping[str, object]
    if isinstance(source, Mapping):
        whole = source if "scenarios" in source else {"scenarios": dict(source)}
        content = {key: value for key, value in whole.items() if key != "format"}
        place, folder = "The scenarios", Path()
    else:
        content, place = load_toml(source, "scenario"), f"Scenario file {os.fspath(source)}"
        folder = Path(source).expanduser().parent
        if (kind := kind_of(content)) not in ("scenario", None):
            command = "simulate" if kind == "simulation" else "fit --model"
            raise ModelError(
                f"{os.fspath(source)} is a {kind} file, for `sirbayes {command}`. A forecast's "
                "scenarios each give scale_beta, set_rt or covariates; `sirbayes models` lists one."
            )
    try:
        entries = _File.model_validate(content).scenarios
    except ValidationError as error:
        raise explain_invalid(error, _File, place) from None
    if not 1 <= len(entries) <= _MOST_SCENARIOS:
        raise ModelError(
            f"{place}: there are {len(entries)} scenarios. Give 1 to {_MOST_SCENARIOS}, each "
            "under a heading such as [scenarios.lockdown]."
        )
    return [
        _scenario(name, entry, f"{place}, scenario {name!r}", folder)
        for name, entry in entries.items()
    ]


def _scenario(name: str, entry: _Entry, place: str, folder: Path) -> Scenario:
    if name.strip().casefold() in (BASELINE, ""):
        raise ModelError(
            f"{place}: choose another name. {BASELINE!r} is always the forecast itself."
        )
    changes = tuple(entry.changes or [entry])
    files = [change.covariates for change in changes if isinstance(change.covariates, str)]
    tables = {file: read_covariates(folder / file) for file in files}
    return Scenario(name, place, entry.description, changes, tables)
