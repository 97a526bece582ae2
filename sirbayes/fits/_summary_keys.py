"""The keys of a fit's summary, as `summary.json` holds them. Dates are ISO text."""

from typing import TYPE_CHECKING, Literal, NotRequired, TypedDict

if TYPE_CHECKING:
    from sirbayes.data.internal import SignalKind

type Band = dict[str, float]  # "mean", and the quantiles "q025" to "q975"
type Status = Literal["ok", "not-converged"]


class Current(TypedDict):
    date: str
    rt: Band
    probability_rt_above_1: float
    growth_rate: Band
    doubling_days: float | None
    halving_days: float | None


class Checks(TypedDict):
    """The fields of `Diagnostics`. One that is not finite is None."""

    method: str
    draws: int
    laplace_kl: float | None
    mode_found: bool
    rhat_max: float | None
    ess_bulk_min: float | None
    divergences: int | None
    rt_ess_bulk_min: float | None
    laplace_rt_error: float | None
    attempts: int


class LateReports(TypedDict):
    since: str
    share_reported: Band


class ReportingFactor(TypedDict):
    signal: str
    cause: Literal["holidays", "definition", "drift"]
    date: str
    factor: Band


class ChangePoint(TypedDict):
    date: dict[str, str]  # with the keys of a `Band`
    beta_factor: Band


class Caution(TypedDict):
    kind: str
    text: str


class Note(Caution):
    """The fields of `DataNote`."""

    series: str
    date: str
    value: float
    action: str


class Summary(TypedDict):
    """What `Fit.summary` returns."""

    status: Status
    start: str
    end: str
    provisional_from: str
    population: float | None
    group: str | None
    reading: str
    series: list[str]
    current: Current
    diagnostics: Checks
    predictive_coverage: dict[str, dict[str, float]]  # by signal, then "50" and "90"
    parameters: dict[str, Band]
    effects: dict[str, Band]
    change_points: list[ChangePoint]
    warnings: list[Caution]
    data_notes: list[Note]
    groups: NotRequired[list[str]]
    # A run that an earlier version wrote may lack these, so read them with `get`.
    signal_kinds: "dict[str, SignalKind]"
    censored: list[str]
    late_reports: dict[str, LateReports]
    timing: str
    guide: dict[str, str | float] | None
    step_days: int | None
    uninformed: list[list[str]]  # first and last days
    r0: Band | None
    attack_rate: Band | None
    reporting_factors: list[ReportingFactor]
