"""The keys of the `summary.json` of a run, and of forecasts from one. Dates are ISO text."""

from typing import Literal, NotRequired, TypedDict

from sirbayes.data.internal import SignalKind
from sirbayes.fits.internal import Caution, OptionsSummary, Status, Summary
from sirbayes.forecasting.internal import OutlookSummary
from sirbayes.storage.internal import JsonTable

type Pool = Literal["joint", "two-stage"]


class Week(TypedDict):
    date: str
    q05: float
    q50: float
    q95: float


class Failed(TypedDict):
    status: Literal["failed"]
    reason: str


class Fitted(Summary):
    file: str
    weekly_forecast: dict[str, list[Week]]
    # These are added when its rows are written.
    bytes: NotRequired[dict[str, list[int]]]  # by table: the offset and the length
    crc32: NotRequired[dict[str, str | None]]  # by table, and of the "file"


class RunSettings(OptionsSummary):
    horizon: int
    pool: Pool | None
    compress: bool


class RunSummary(RunSettings):
    format: int
    localities: dict[str, Fitted | Failed]
    bytes: dict[str, int]  # by table
    crc32: NotRequired[str]


class Forecasted(OutlookSummary):
    """A locality's entry in the summary of `sirbayes forecast`."""

    status: Status
    warnings: list[Caution]
    series: list[str]
    signal_kinds: dict[str, SignalKind]
    timing: str
    groups: NotRequired[list[str]]
    seed: int
    spec: JsonTable


class ForecastSummary(TypedDict):
    format: int
    versions: dict[str, str]
    horizon: int
    localities: dict[str, Forecasted | Failed]
