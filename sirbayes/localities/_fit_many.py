"""`sirbayes.fit_many`: from the series of one locality or thousands to a run folder."""

import logging
import os
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Literal

from sirbayes._workers import Failure, Progress, Workers
from sirbayes.data import Series, read_all
from sirbayes.errors import DataError, FitError, ModelError, SirbayesError, SirbayesWarning
from sirbayes.fits.internal import FitOptions
from sirbayes.localities._batch import Batch
from sirbayes.localities._fit_one import Task, fit_one
from sirbayes.localities._outcome import Outcome, outcome_of
from sirbayes.localities._pooling import check_poolable, fit_pooled
from sirbayes.localities._request import Request, default_draws
from sirbayes.localities._run import Run, open_run
from sirbayes.localities._summary_keys import Pool
from sirbayes.localities._tables import tables_for
from sirbayes.localities._writing import run_files, write_outcomes
from sirbayes.model.internal import (
    ContactsLike,
    CovariatesLike,
    ModelLike,
    load_spec,
    read_covariates,
    with_contacts,
)
from sirbayes.storage.internal import Checkpoints, output_folder, protecting

_log = logging.getLogger("sirbayes")


def fit_many(
    data: Mapping[str, Series] | Iterable[Series],
    model: ModelLike = "sirm",
    *,
    out: str | os.PathLike[str],
    settings: Mapping[str, object] | None = None,
    covariates: CovariatesLike | None = None,
    contacts: ContactsLike | None = None,
    disease: str | None = None,
    method: Literal["nuts", "laplace"] = "nuts",
    draws: int | None = None,
    seed: int | None = None,
    horizon: int = 28,
    pool: bool | Pool = False,
    workers: int | None = None,
    scheduler: str | None = None,
    time_limit: float = Workers.time_limit,
    progress: Callable[[int, int], None] | None = None,
    compress: bool = False,
) -> Run:
    """Fit every locality, and write a run folder. Repeating an interrupted call resumes it.

    Parameters
    ----------
    data : mapping or list of Series
        From `sirbayes.read_all` or `sirbayes.read`. A path or DataFrame is read for you.
    model, settings, covariates, contacts, disease, method, seed
        As in `sirbayes.fit`, which gives each locality the same fit unless they are pooled.
        Forecasts also learn from the other localities, unless `forecast.history` is "own".
    out : path
        The run folder. `sirbayes.report.write_report(out)` adds the report.
    draws : int, optional
        By default 1,000, or 500 for more than 300 localities.
    horizon : int
        Days to forecast.
    pool : bool, "joint" or "two-stage"
        Let localities share a transmission trend. True is joint for up to 40, else two-stage.
    workers : int, optional
        Local processes; by default one for each core.
    scheduler : str, optional
        The address of a Dask cluster to use instead.
    time_limit : float
        Seconds after which a worker gives up on one locality.
    progress : callable, optional
        Called with the localities done and wanted; for a single or joint fit, with the draws.
    compress : bool
        Write the tables as `.csv.gz`, in a quarter of the space. `Run` reads either kind.

    Raises
    ------
    SirbayesError
        If no locality can be fitted. Otherwise those that fail are listed in `Run.failed`.

    Warns
    -----
    SirbayesWarning
        If a locality failed or did not converge.
    """
    spec = load_spec(model, with_contacts(settings, contacts), disease)
    where = Workers(workers, scheduler, time_limit)
    table = None if covariates is None else read_covariates(covariates)
    places = _by_name(data)
    draws = default_draws(len(places)) if draws is None else draws
    options = FitOptions.checked(spec, table, method, draws, seed)
    request = replace(Request.checked(len(places), options, horizon, pool), compress=compress)
    with protecting(data, model, covariates, contacts):
        write_run(places, out, request, where, progress or (lambda *_: None))
    run = open_run(out)
    unsound = [name for name, e in run.summary["localities"].items() if e["status"] != "ok"]
    if unsound:
        warnings.warn(
            f"Of {len(places):,} localities, {len(run.failed):,} failed and "
            f"{len(unsound) - len(run.failed):,} did not converge, such as {unsound[0]!r}. "
            "`Run.failed` and `Run.summary` say why.",
            SirbayesWarning,
            stacklevel=2,
        )
    return run


def _by_name(
    data: Mapping[str, Series] | Iterable[Series] | Series | str | os.PathLike[str],
) -> Mapping[str, Series]:
    if isinstance(data, Mapping):
        return data
    listed = [data] if isinstance(data, Series) else data
    if isinstance(listed, str | os.PathLike) or hasattr(listed, "columns"):
        return read_all(listed)
    places: dict[str, Series] = {}
    for series in listed:
        if not isinstance(series, Series):
            raise DataError(f"{series!r} is not a Series. Read it with `sirbayes.read_all` first.")
        if places.setdefault(series.locality, series) is not series:
            raise DataError(
                f"Two series are called {series.locality!r}. Pass a dict to give each its own name."
            )
    return places


def write_run(
    places: Mapping[str, Series],
    out: str | os.PathLike[str],
    request: Request,
    workers: Workers,
    progress: Progress,
    add_report: Callable[[Path], None] | None = None,
) -> None:
    """Do the work of `fit_many`. `add_report` writes report.html into the folder it is given."""
    if request.pool:
        check_poolable(request.options.spec)
    if request.pool == "joint" and workers.scheduler is not None:
        raise ModelError(
            "A joint fit is one computation, so it cannot be spread over a cluster. Leave "
            "--scheduler out, or use --pool-form two-stage."
        )
    readable, unreadable = _read(places)
    _require_one_fittable(readable, unreadable, request, len(places))
    options = request.options.learning_from(readable.values())
    request = replace(request, options=options, tables=tables_for(readable.values()))
    if any(guide.others for guide in (options.guides or {}).values()):
        _log.info(
            "Each locality's forecast also learns from the others. To forecast each alone, set "
            "forecast.history=own."
        )
    writes = run_files(map(str, places), request) + ["report.html"] * bool(add_report)
    checkpoints, is_final = Checkpoints(out), False
    with output_folder(out, "fit", writes) as folder:
        if request.size == "single" and workers.scheduler is None:
            ((name, series),) = readable.items()
            outcome = fit_one(Task(series, request, workers.local_count), progress)
            write_outcomes(folder, request, [(name, outcome)])
        elif request.pool == "joint":
            outcomes = _joint_outcomes(list(places), readable, unreadable, request, progress)
            write_outcomes(folder, request, outcomes)
        else:
            request = replace(request, options=request.options.resuming(checkpoints))
            batch = Batch(request, workers, checkpoints)
            batch.failures |= {name: Failure(str(error)) for name, error in unreadable.items()}
            try:
                batch.fit(readable, progress)
                if len(batch.failures) == len(places):
                    name, failure = next(iter(batch.failures.items()))
                    raise _none_fitted(len(places), name, FitError(failure.reason))
                outcomes = ((name, batch.outcome(name, folder)) for name in places)
                write_outcomes(folder, request, outcomes)
            except KeyboardInterrupt as stop:
                stop.add_note("Repeat the command to go on from the fits that have finished.")
                raise
            # After a crash or a stall, repeating the command retries only what is missing.
            is_final = not any(failure.passing for failure in batch.failures.values())
        if add_report:
            add_report(folder)
    if is_final:
        checkpoints.clear()


def _read(places: Mapping[str, Series]) -> tuple[dict[str, Series], dict[str, SirbayesError]]:
    readable: dict[str, Series] = {}
    unreadable: dict[str, SirbayesError] = {}
    for name in places:
        try:
            series = places[name]
        except SirbayesError as error:
            unreadable[name] = error
            continue
        if not (isinstance(name, str) and isinstance(series, Series)):
            raise DataError(f"The entry {name!r} is not a name and a Series. Use `read_all`.")
        readable[name] = series if series.locality == name else replace(series, locality=name)
    return readable, unreadable


def _require_one_fittable(
    readable: dict[str, Series], unreadable: dict[str, SirbayesError], request: Request, count: int
) -> None:
    """Refuse hopeless input before the slow imports, and before any folder is made."""
    errors = dict(unreadable)
    for name, series in readable.items():
        try:
            request.options.design(series)
            return
        except SirbayesError as error:
            errors[name] = error
    if not errors:
        raise DataError("There are no localities to fit. Pass at least one series.")
    raise _none_fitted(count, *next(iter(errors.items())))


def _none_fitted(count: int, name: str, error: SirbayesError) -> SirbayesError:
    if count == 1:
        return error
    kind = DataError if isinstance(error, DataError) else FitError
    return kind(f"None of the {count:,} localities can be fitted. For {name!r}: {error}")


def _joint_outcomes(
    names: list[str],
    readable: dict[str, Series],
    unreadable: dict[str, SirbayesError],
    request: Request,
    progress: Progress,
) -> Iterator[tuple[str, Outcome]]:
    fits = {**fit_pooled(list(readable.values()), request.options, progress), **unreadable}
    if all(isinstance(fit, SirbayesError) for fit in fits.values()):
        raise _none_fitted(len(names), names[0], FitError(fits[names[0]]))
    for name in names:
        fit = fits.pop(name)  # so that its daily paths are freed
        if isinstance(fit, SirbayesError):
            yield name, Outcome.failed(fit)
        else:
            yield name, outcome_of(fit, request)
