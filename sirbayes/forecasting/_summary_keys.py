"""The keys of a forecast's summary, as `summary.json` holds them. Dates are ISO text."""

from typing import NotRequired, TypedDict


class AppliedChange(TypedDict):
    start: str
    scale_beta: float | None
    set_rt: float | None
    covariates: dict[str, float] | str | None
    ramp_days: int
    contacts: NotRequired[dict[str, float]]
    doses: NotRequired[dict[str, float] | float]


class ScenarioSummary(TypedDict):
    assumptions: list[str]
    final_rt: dict[str, float]
    total: dict[str, dict[str, float]]  # a band for each variable
    # The baseline has none of these.
    description: NotRequired[str]
    changes: NotRequired[list[AppliedChange]]
    extrapolated: NotRequired[list[str]]
    averted: NotRequired[dict[str, dict[str, float]]]
    averted_share: NotRequired[dict[str, dict[str, float]]]


class ReportedTotal(TypedDict):
    total: float
    until: str


class OutlookSummary(TypedDict):
    start: str
    end: str
    reference_date: str
    guide: dict[str, str | float] | None
    reported: dict[str, ReportedTotal]
    covariates: dict[str, float]
    scenarios: dict[str, ScenarioSummary]
