"""From data and a hub's tasks to the files of a valid submission."""

import json
import re
from collections.abc import Mapping
from contextlib import closing
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from sirbayes._workers import Failure, Progress, Workers, map_tasks
from sirbayes.data import Series
from sirbayes.errors import DataError, FitError, ModelError
from sirbayes.fits.internal import FitOptions
from sirbayes.forecasting.internal import WEEK, counted
from sirbayes.storage.internal import adding_to, write_text
from sirbayes.submitting._paths import Paths, Task, add_up, find_total, forecast_paths
from sirbayes.submitting._plan import Questions, Wishes, choose_round, location_codes
from sirbayes.submitting._rows import submission_table
from sirbayes.submitting._tasks import read_rounds
from sirbayes.submitting._validation import check_submission

_SECONDS_A_FIT = {"laplace": 1.0, "nuts": 10.0}


@dataclass
class Receipt:
    """What was written, and what its sender should know."""

    file: Path
    template: Path | None  # None if the model's metadata was already there
    rows: int = 0
    totals: set[str] = field(default_factory=set)  # localities forecast as the sum of the others
    paths: dict[str, Paths] = field(default_factory=dict)
    failed: dict[str, str] = field(default_factory=dict)


class Submission:
    """A round's questions, checked against the data before any fit is made."""

    def __init__(
        self, places: Mapping[str, Series], hub: Path, wishes: Wishes, locations: Path | None
    ) -> None:
        self._places, self._unreadable = {}, {}
        for name in places:
            try:
                self._places[name] = places[name]
            except DataError as error:
                self._unreadable[name] = str(error)
        if not self._places:
            raise DataError(next(iter(self._unreadable.values())))
        self.data_end = end = max(series.end for series in self._places.values())
        self._round, self.round_id = choose_round(read_rounds(hub), end, wishes.reference_date)
        held = dict.fromkeys(name for own in self._places.values() for name in counted(own.counts))
        self.questions = Questions(self._round, self.round_id, wishes, end).about(list(held))
        self._signals = list(dict.fromkeys(question.signal for question in self.questions))
        self._codes = location_codes(list(places), locations, self.questions)
        asked = np.concatenate([question.weeks for question in self.questions])
        self._weeks = np.arange(asked.min(), asked.max() + WEEK, WEEK)
        if not np.isin(asked, self._weeks).all():
            raise DataError("These targets' weeks end on different weekdays. Check --horizon-zero.")
        # A trial with no forecast in it shows at once what the hub would miss.
        blank = dict.fromkeys(self._signals, np.zeros((1, len(self._weeks))))
        self._table(dict.fromkeys(self._places, blank))

    def write(
        self, out: Path, model_id: str, options: FitOptions, workers: Workers, progress: Progress
    ) -> Receipt:
        if not re.fullmatch(r"[A-Za-z0-9_+]+-[A-Za-z0-9_+]+", model_id):
            raise ModelError(
                f"The model id {model_id!r} is not TEAM-MODEL. Join two names with one hyphen, "
                "using only letters, digits, _ and +."
            )
        file = f"model-output/{model_id}/{self.round_id}-{model_id}.csv"
        metadata = f"model-metadata/{model_id}.yml"
        is_new = not any((out / metadata).with_suffix(end).exists() for end in (".yml", ".yaml"))
        receipt = Receipt(out / file, out / metadata if is_new else None)
        with adding_to(out, [file] + [metadata] * is_new) as folder:
            self._forecast(options, workers, progress, receipt)
            table = self._table(self._coherent(receipt, options.seed))
            (folder / file).parent.mkdir(parents=True)
            # Not `write_csv`: every text is the hub's own, and a horizon of -1 must stay as it is.
            text = table.to_csv(index=False, float_format="%.15g", lineterminator="\n")
            write_text(text, folder / file)
            if is_new:
                (folder / metadata).parent.mkdir()
                write_text(_metadata(model_id, self._signals), folder / metadata)
        receipt.rows = len(table)
        return receipt

    def _forecast(
        self, options: FitOptions, workers: Workers, progress: Progress, receipt: Receipt
    ) -> None:
        options = options.learning_from(self._places.values())
        tasks = (
            (name, Task(series, options.only_for(name), self._signals, self._weeks))
            for name, series in self._places.items()
        )
        seconds, outcomes = len(self._places) * _SECONDS_A_FIT[options.method], {}
        with closing(map_tasks(forecast_paths, tasks, workers, seconds=seconds)) as done:
            for name, outcome in done:
                outcomes[name] = outcome
                progress(len(outcomes), len(self._places))
        receipt.failed |= self._unreadable
        for name in self._places:
            if isinstance(outcome := outcomes[name], Failure):
                receipt.failed[name] = outcome.reason
            else:
                receipt.paths[name] = outcome
        if not receipt.paths:
            name, reason = next(iter(receipt.failed.items()))
            raise FitError(f"No locality could be forecast. {name}: {reason}")

    def _coherent(self, receipt: Receipt, seed: int) -> dict[str, dict[str, np.ndarray]]:
        counts = {name: dict(paths.counts) for name, paths in receipt.paths.items()}
        ahead = int(np.sum(self._weeks <= self.data_end))
        for signal in self._signals if not receipt.failed else ():
            if total := find_total(self._places, signal):
                parts = [name for name in counts if name != total]
                draws = [counts[name][signal] for name in parts]
                added = add_up(draws, ahead, seed)
                for name, paired in zip([*parts, total], added, strict=True):
                    counts[name][signal] = paired
                receipt.totals.add(total)
        return counts

    def _table(self, counts: Mapping[str, Mapping[str, np.ndarray]]) -> pd.DataFrame:
        by_code = {self._codes[name]: own for name, own in counts.items()}
        table = submission_table(self._round, self.questions, self._weeks, by_code)
        check_submission(table, self._round, self.round_id)
        return table


def _metadata(model_id: str, signals: list[str]) -> str:
    team, model = model_id.split("-")
    fields = {
        "team_name": "",
        "team_abbr": team,
        "model_name": "",
        "model_abbr": model,
        "model_version": version("sirbayes"),
        "model_contributors": [{"name": "", "affiliation": "", "email": ""}],
        "website_url": "",
        "license": "",
        "designated_model": True,
        "data_inputs": f"Reported {' and '.join(signals)}",
        "methods": "A Bayesian epidemic model, guided by a regression on past seasons and places.",
        "methods_long": "",
        "ensemble_of_models": False,
        "ensemble_of_hub_models": False,
    }
    # JSON values are valid YAML.
    lines = [f"{name}: {json.dumps(value)}\n" for name, value in fields.items()]
    advice = "# Fill in the blanks. The hub's model-metadata-schema.json lists the keys it needs.\n"
    return advice + "".join(lines)
