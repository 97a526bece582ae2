"""What a hub asks of these data: the round, each place's code, and each target's weeks."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.data.internal import DAY, as_day, listed
from sirbayes.errors import DataError
from sirbayes.forecasting.internal import WEEK
from sirbayes.submitting._tasks import Choices, ModelTask, Round, Target

LOCATION = "location"

_END_COLUMNS = ("target_end_date", "target_date")
_DATE_COLUMNS = ("reference_date", "origin_date", "forecast_date")
_SIGNAL_WORDS = {"admissions": "hosp|admi", "deaths": "death|mortal", "cases": "case"}
_NOT_A_COUNT = (
    r"\b(rate|ratio|prop|proportion|fraction|share|percent|percentage|perc|pct|change|cum"
    r"|cumulative)s?\b|\bper\b(?! (epi ?)?week\b)|%|100[ ,]?(k|000)\b"
)
_LONGEST_WAIT = 14 * DAY  # from the data's end to the date of a round that is chosen unasked
_YEAR = 52 * WEEK


@dataclass(frozen=True, eq=False)
class Question:
    """One row of a hub's tasks, but for its location.

    It asks for the count of the one week in `weeks`, or about the highest of a season's weeks.
    """

    task: ModelTask
    target: str
    ids: dict[str, str]
    signal: str
    weeks: np.ndarray  # of their last days
    asks_when: bool = False


@dataclass(frozen=True, eq=False)
class Wishes:
    """What the user said of the submission; None leaves it to the hub's file and the data."""

    targets: Sequence[str]
    task_ids: Mapping[str, str]
    reference_date: np.datetime64 | None = None
    horizon_zero: np.datetime64 | None = None


def choose_round(
    rounds: Sequence[Round], data_end: np.datetime64, wanted: np.datetime64 | None
) -> tuple[Round, str]:
    """Return the round of this date, or else the first that was still open when the data end."""
    dated = {_date_of(round_, name): (round_, name) for round_ in rounds for name in round_.ids}
    if wanted is None:
        still_open = [date for date, (own, _) in dated.items() if _due(own, date) >= data_end]
        if not still_open or min(still_open) > data_end + _LONGEST_WAIT:
            raise DataError(
                f"The data end on {data_end}, and the hub has no round just after that. "
                f"{_nearest(dated, data_end)} Use newer data, --end or --reference-date."
            )
        wanted = min(still_open)
    if wanted not in dated:
        raise DataError(f"The hub has no round on {wanted}. {_nearest(dated, wanted)}")
    return dated[wanted]


def _date_of(round_: Round, name: str) -> np.datetime64:
    if not round_.round_id_from_variable:
        ids = round_.model_tasks[0].task_ids
        dates = (date for key in _DATE_COLUMNS for date in ids.get(key, Choices()).allowed)
        name = next(dates, name)
    return as_day(name, "hub's round")


def _due(round_: Round, date: np.datetime64) -> np.datetime64:
    end = round_.submissions_due.end if round_.submissions_due else 0
    return date + end * DAY if isinstance(end, int) else np.datetime64(end, "D")


def _nearest(dates: Collection[np.datetime64], date: np.datetime64) -> str:
    return f"Its nearest is {min(dates, key=lambda other: abs(other - date))}."


def location_codes(
    localities: Collection[str], file: Path | None, questions: Sequence[Question]
) -> dict[str, str]:
    """Return the hub's code for each locality. One that `file` does not list is its own code."""
    given = {} if file is None else _read_codes(file)
    codes = {name: given.get(name, name) for name in localities}
    offered = [q.task.task_ids[LOCATION].allowed for q in questions if LOCATION in q.task.task_ids]
    if not offered and len(codes) > 1:
        raise DataError("The hub's tasks have no location. Choose one place with --locality.")
    for allowed in offered:
        if unknown := [name for name, code in codes.items() if code not in allowed]:
            shown = [
                name if codes[name] == name else f"{name} as {codes[name]}" for name in unknown
            ]
            raise DataError(
                f"The hub has no location for {listed(shown)}; it has {listed(allowed)}. Give "
                "each place's code in --locations FILE, or choose places with --locality."
            )
    owners: dict[str, str] = {}
    for name, code in codes.items():
        if owners.setdefault(code, name) != name:
            raise DataError(f"{file} gives {code!r} to {owners[code]!r} and {name!r}. Correct one.")
    return codes


def _read_codes(file: Path) -> dict[str, str]:
    advice = "It must be a CSV file in UTF-8 with the columns locality and location."
    try:
        rows = pd.read_csv(file, dtype=str, keep_default_na=False, usecols=["locality", LOCATION])
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise DataError(f"Cannot read {file}: {reason}. {advice}") from None
    rows = rows.apply(lambda column: column.str.strip()).drop_duplicates()
    if len(twice := rows["locality"][rows["locality"].duplicated()]):
        raise DataError(f"{file} has two codes for {twice.iloc[0]!r}. Keep one.")
    return dict(zip(rows["locality"], rows[LOCATION], strict=True))


class Questions:
    """The questions of one round that the wanted targets stand for."""

    def __init__(
        self, round_: Round, round_id: str, wishes: Wishes, data_end: np.datetime64
    ) -> None:
        self._round, self._round_id, self._wishes = round_, round_id, wishes
        self._date, self._data_end = _date_of(round_, round_id), data_end
        if unknown := set(wishes.task_ids) - set(round_.task_columns):
            raise DataError(
                f"The hub has no task id {min(unknown)!r}; it has {listed(round_.task_columns)}."
            )

    def about(self, signals: Sequence[str]) -> list[Question]:
        """`signals` are the counts that the data hold."""
        offered = [(task, target) for task in self._round.model_tasks for target in task.targets]
        names = list(dict.fromkeys(target.target_id for _, target in offered))
        questions: list[Question] = []
        for name in dict.fromkeys(self._wishes.targets):
            if name not in names:
                raise DataError(
                    f"The hub has no target {name!r}; it has {', '.join(map(repr, names))}."
                    f"{did_you_mean(name, names)}"
                )
            for task, target in (pair for pair in offered if pair[1].target_id == name):
                ask = self._peak if _is_peak(target) else self._weekly
                questions += ask(task, target, _signal_of(target, signals))
        return questions

    def _weekly(self, task: ModelTask, target: Target, signal: str) -> Iterator[Question]:
        horizons = task.task_ids.get("horizon", Choices())
        if target.time_unit not in ("week", None) or not horizons.allowed:
            raise DataError(
                f"The target {target.target_id!r} is not a number of weeks ahead. `submit` "
                "forecasts weekly counts and their peak; choose such a --target."
            )
        zero = self._date if self._wishes.horizon_zero is None else self._wishes.horizon_zero
        ends = {int(horizon): zero + int(horizon) * WEEK for horizon in horizons.allowed}
        # What has been reported is no forecast, so it is given only where the hub insists.
        asked = [k for k in sorted(ends) if ends[k] > self._data_end or str(k) in horizons.required]
        if max(ends.values()) <= self._data_end:
            raise DataError(
                f"The data, which end on {self._data_end}, already hold every week of the round "
                f"of {self._date}. Cut them with --end, or choose a later --reference-date."
            )
        for horizon in asked:
            ids = {"horizon": str(horizon)}
            for column in (column for column in _END_COLUMNS if column in task.task_ids):
                ids[column] = str(ends[horizon])
                if ids[column] not in task.task_ids[column].allowed:
                    raise DataError(
                        f"Horizon {horizon} would end on {ends[horizon]}, which is no {column} of "
                        "the hub. Give the last day of its horizon 0 with --horizon-zero DATE."
                    )
            yield Question(
                task,
                target.target_id,
                self._ids(task, target, ids),
                signal,
                np.array([ends[horizon]]),
            )

    def _peak(self, task: ModelTask, target: Target, signal: str) -> Iterator[Question]:
        """The season is the weeks that the hub offers for the peak."""
        asks_when = "pmf" in task.output_type or _is_timing(target)
        lists = [task] if asks_when else self._round.model_tasks
        dates = [
            date
            for other in lists
            if "pmf" in other.output_type and any(map(_is_peak, other.targets))
            for date in other.output_type["pmf"].output_type_id.allowed
        ]
        if not dates:
            raise DataError(
                f"The hub lists no weeks for the peak, so the season of {target.target_id!r} is "
                "unknown. Leave that --target out."
            )
        weeks = np.unique([as_day(date, "hub's peak week") for date in dates])
        # A hub's file lists one season, though its rounds may span several.
        years_early = (weeks[-1] + 4 * WEEK - self._date) // _YEAR
        if asks_when and years_early:
            raise DataError(
                f"The hub's weeks for {target.target_id!r} run from {weeks[0]} to {weeks[-1]}, "
                f"which is not the season of the round of {self._date}. Leave that --target out."
            )
        season = weeks - years_early * _YEAR
        yield Question(
            task, target.target_id, self._ids(task, target, {}), signal, season, asks_when
        )

    def _ids(self, task: ModelTask, target: Target, known: dict[str, str]) -> dict[str, str]:
        ids = known | (target.target_keys or {})
        if self._round.round_id_from_variable:
            ids[self._round.round_id] = self._round_id
        for name, choices in task.task_ids.items():
            if name in ids or name == LOCATION or not choices.allowed:
                continue
            only = choices.required or choices.allowed
            ids[name] = self._wishes.task_ids.get(name, only[0] if len(only) == 1 else "")
            if ids[name] not in choices.allowed:
                raise DataError(
                    f"The hub's {name} is one of {listed(choices.allowed)}. Say which the data "
                    f"are, as --task-id {name}={only[0]}."
                )
        return ids


def _is_peak(target: Target) -> bool:
    return "peak" in target.target_id.lower()


def _is_timing(target: Target) -> bool:
    words = target.target_id.lower().replace("_", " ")
    in_dates = re.fullmatch(r"(epi)?weeks?|dates?|days?", str(target.target_units).lower())
    return bool(in_dates or re.search(r"peak (week|time|timing|date)\b", words))


def _signal_of(target: Target, signals: Sequence[str]) -> str:
    name = target.target_id
    if re.search(_NOT_A_COUNT, f"{name} {target.target_units}".lower().replace("_", " ")):
        raise DataError(
            f"The target {name!r} is not a count of new events. `submit` forecasts weekly counts "
            "and their peak; choose such a --target."
        )
    meant = [
        signal
        for text in (name, target.target_name)
        for signal, words in _SIGNAL_WORDS.items()
        if re.search(words, text.lower())
    ]
    meant = meant or [signal for signal in signals if signal in name or len(signals) == 1]
    if not meant:
        raise DataError(
            f"Cannot tell which of {listed(signals)} the target {name!r} counts. Keep only its "
            "column in the data."
        )
    if meant[0] not in signals:
        held = listed(signals) or "no counts"
        raise DataError(
            f"The target {name!r} counts {meant[0]}, but the data have {held}. "
            f"Name the column with --signal {meant[0]}=COLUMN, or choose another --target."
        )
    return meant[0]
