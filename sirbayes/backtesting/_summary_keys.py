"""The keys of a backtest's `summary.json`. Dates are ISO text."""

from typing import Literal, TypedDict

from sirbayes.fits.internal import OptionsSummary


class Origins(TypedDict):
    count: int
    localities: int
    first: str
    last: str
    resumed: int


class Problem(TypedDict):
    locality: str
    date: str | None
    reason: str


class Description(OptionsSummary):
    """What is known before the forecasts are scored."""

    horizon: int
    vintages: bool
    truth: Literal["given", "latest"]
    origins: Origins
    warnings: list[str]
    failed: list[Problem]
    not_converged: list[Problem]


class Targets(TypedDict):
    forecast: int
    scored: int
    unobserved: int
    negative: int


class Skill(TypedDict):
    target: str
    model: str
    n: int
    relative_wis: float | None
    relative_log_wis: float | None
    wis: float | None
    dispersion: float | None
    overprediction: float | None
    underprediction: float | None
    log_wis: float | None
    coverage_50: float | None
    coverage_95: float | None
    bias: float | None


class BacktestSummary(Description):
    format: int
    targets: Targets
    skill: list[Skill]
