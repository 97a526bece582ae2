"""What a run's `summary.json` must hold. Signals may have any names, and keys may be added."""

import datetime as dt
import reprlib
from collections.abc import Iterator, Mapping
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from sirbayes.data.internal import SignalKind
from sirbayes.errors import ModelError
from sirbayes.localities._tables import COLUMNS
from sirbayes.model.internal import load_spec

_LONGEST_FIT_DAYS = 100_000


def _check_day(text: str) -> str:
    try:
        day = dt.date.fromisoformat(text)
    except ValueError:
        day = dt.date.min
    if text != day.isoformat() or not 1000 <= day.year < 9000:
        raise ValueError(f"{reprlib.repr(text)} is not a date such as 2020-05-14")
    return text


Day = Annotated[str, AfterValidator(_check_day)]
Number = Annotated[float, Field(ge=-1e300, le=1e300)]
Share = Annotated[float, Field(ge=0, le=1)]
Whole = Annotated[int, Field(ge=0, lt=2**63)]


class _Part(BaseModel):
    model_config = ConfigDict(strict=True)


class _Band(_Part):
    q05: Number
    q50: Number
    q95: Number


class _Week(_Band):
    date: Day


class _DateBand(_Part):
    q05: Day
    q50: Day
    q95: Day


class _Current(_Part):
    date: Day
    rt: _Band
    growth_rate: _Band
    probability_rt_above_1: Share
    doubling_days: Number | None
    halving_days: Number | None


class _Diagnostics(_Part):
    method: Literal["nuts", "laplace"]
    draws: Whole
    mode_found: bool
    laplace_kl: Number | None
    rhat_max: Number | None
    ess_bulk_min: Number | None
    divergences: Whole | None


class _Coverage(_Part):
    half: Share = Field(alias="50")
    nine_tenths: Share = Field(alias="90")


class _ChangePoint(_Part):
    date: _DateBand
    beta_factor: _Band


class _LateReports(_Part):
    since: Day
    share_reported: _Band


class _Warning(_Part):
    kind: str
    text: str


class _DataNote(_Warning):
    series: str
    date: Day
    value: Number
    action: str


class _Failed(_Part):
    status: Literal["failed"]
    reason: str


class _Fitted(_Part):
    status: Literal["ok", "not-converged"]
    start: Day
    end: Day
    provisional_from: Day
    population: Annotated[float, Field(gt=0, le=1e18)] | None
    reading: str
    series: Annotated[list[str], Field(min_length=1)]
    current: _Current
    diagnostics: _Diagnostics
    predictive_coverage: Annotated[dict[str, _Coverage], Field(min_length=1)]
    parameters: dict[str, _Band]
    effects: dict[str, _Band]
    change_points: list[_ChangePoint]
    weekly_forecast: dict[str, list[_Week]]
    warnings: list[_Warning]
    data_notes: list[_DataNote]
    file: Annotated[str, Field(pattern=r"^fits/[a-z0-9-]{1,200}\.nc$")]
    bytes: dict[str, Annotated[list[Whole], Field(min_length=2, max_length=2)]]
    crc32: dict[str, str | None] = {}
    # Version 0.1.0 wrote none of these.
    signal_kinds: dict[str, SignalKind] = {}
    censored: list[str] = []
    timing: str = ""
    uninformed: list[Annotated[list[Day], Field(min_length=2, max_length=2)]] = []
    r0: _Band | None = None
    attack_rate: _Band | None = None
    late_reports: dict[str, _LateReports] = {}

    @model_validator(mode="after")
    def _check(self) -> Self:
        days = dt.date.fromisoformat(self.end) - dt.date.fromisoformat(self.start)
        if not 0 <= days.days <= _LONGEST_FIT_DAYS:
            raise ValueError(f"a fit cannot run from {self.start} to {self.end}")
        if lacking := [table for table in COLUMNS if table not in self.bytes]:
            raise ValueError(f"bytes.{lacking[0]} is missing")
        checks = self.diagnostics
        needed = ("rhat_max", "ess_bulk_min") if checks.method == "nuts" else ("laplace_kl",)
        if self.status == "ok" and any(getattr(checks, key) is None for key in needed):
            raise ValueError(f"a converged fit by {checks.method} has {' and '.join(needed)}")
        return self


class _Versions(_Part):
    sirbayes: str


class _Summary(_Part):
    versions: _Versions
    seed: Annotated[int, Field(ge=0)]
    method: Literal["nuts", "laplace"]
    pool: Literal["joint", "two-stage"] | None = None
    compress: bool = False
    covariates: list[str]
    spec: dict[str, object]
    localities: Annotated[
        dict[str, Annotated[_Fitted | _Failed, Field(discriminator="status")]], Field(min_length=1)
    ]
    bytes: dict[str, Whole]


def faults_in(content: Mapping[str, object]) -> Iterator[str]:
    """Yield what is wrong, as phrases that name the key."""
    try:
        summary = _Summary.model_validate(content)
    except ValidationError as error:
        for found in error.errors()[:10]:
            path, cause = list(found["loc"]), found["msg"]
            if path[0] == "localities":
                del path[2:3]  # the status, by which pydantic chose the kind of entry
            key = ".".join(map(str, path))
            if found["type"] == "missing":
                yield f"{key} is missing"
            elif found["type"] == "value_error":
                yield f"{key}: {cause.partition(', ')[2]}"
            else:
                cause = "Input should be an object" if found["type"] == "model_type" else cause
                yield f"{key} is {reprlib.repr(found['input'])} ({cause[0].lower()}{cause[1:]})"
        return
    try:
        yield from _differences(summary.spec, load_spec(summary.spec).to_dict(), "spec")
    except ModelError as error:
        yield f"spec is not valid ({error})"
    yield from (f"bytes.{table} is missing" for table in COLUMNS if table not in summary.bytes)
    for name, entry in summary.localities.items():
        for table, span in entry.bytes.items() if isinstance(entry, _Fitted) else ():
            if sum(span) > summary.bytes.get(table, 0):
                yield f"localities.{name}.bytes.{table} lies beyond the end of that table"


def _differences(stored: object, checked: object, key: str) -> Iterator[str]:
    """A model file may say "7" for 7, but a summary holds only values that have been checked."""
    if isinstance(stored, dict) and isinstance(checked, dict):
        for name, value in stored.items():
            yield from _differences(value, checked.get(name, ...), f"{key}.{name}")
    elif stored != checked:
        yield f"{key} is {reprlib.repr(stored)}, which sirbayes does not write"
