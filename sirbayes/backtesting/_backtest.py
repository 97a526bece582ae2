"""`sirbayes.backtest`."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, Unpack

from sirbayes._workers import Progress, Workers
from sirbayes.backtesting._job import Job, checked_calendar, checked_weeks
from sirbayes.backtesting._result import Backtest
from sirbayes.data.internal import DateLike, ReadAllKeywords, Source
from sirbayes.fits.internal import FitOptions
from sirbayes.model.internal import (
    ContactsLike,
    CovariatesLike,
    ModelLike,
    load_spec,
    read_covariates,
    with_contacts,
)
from sirbayes.storage.internal import protecting


def backtest(
    source: Source | Sequence[Source],
    out: str | os.PathLike[str] | None = None,
    *,
    model: ModelLike = "sirm",
    settings: Mapping[str, object] | None = None,
    covariates: CovariatesLike | None = None,
    contacts: ContactsLike | None = None,
    disease: str | None = None,
    method: Literal["nuts", "laplace"] = "laplace",
    draws: int = 1000,
    seed: int | None = None,
    horizon: int = 28,
    first_origin: DateLike | None = None,
    last_origin: DateLike | None = None,
    every: int = 1,
    origins: int | None = None,
    truth: Source | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
    **reading: Unpack[ReadAllKeywords],
) -> Backtest:
    """Fit and forecast from past dates, each seeing nothing later, and score the forecasts.

    Parameters
    ----------
    source : path, URL or DataFrame, or a list of them
        With an `as_of` column each vintage is an origin; otherwise the end of each week is.
    out : path, optional
        A folder for the tables. With one, a backtest that was stopped resumes.
    model, settings, covariates, contacts, disease, method, draws, seed
        As in `sirbayes.fit`. Every origin is fitted with the same seed.
    horizon : int
        Days ahead, in whole weeks.
    first_origin, last_origin : date, optional
    every : int
        Keep one origin in this many weeks.
    origins : int, optional
        Keep only this many of each locality's latest.
    truth : path, URL or DataFrame, optional
        The counts to score against; by default the latest in `source`.
    workers, scheduler : optional
        How many fits run at once on this machine, or the address of a Dask cluster.
    progress : callable, optional
        Called with the origins done and the origins wanted.
    **reading
        The keywords of `sirbayes.read_all`, such as `localities` and `population`.
    """
    table = None if covariates is None else read_covariates(covariates)
    spec = load_spec(model, with_contacts(settings, contacts), disease)
    options = FitOptions.checked(spec, table, method, draws, seed)
    weeks = checked_weeks(horizon)
    calendar = checked_calendar(first_origin, last_origin, every, origins, truth is not None)
    sources = list(source) if isinstance(source, list | tuple) else [source]
    job = Job(sources, reading, truth, calendar, options, weeks, Workers(workers, scheduler))
    with protecting(sources, truth, model, covariates, contacts, reading.get("population")):
        return job.run(progress) if out is None else job.run_into(Path(out), progress)
