"""The keys of a run's `summary.json`. `_summary_schema` checks a file that has been edited."""

from typing import Literal, NotRequired, TypedDict

from sirbayes.fits.internal import OptionsSummary, Summary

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
