"""A posterior's arrays, named and grouped as ArviZ expects."""

import numpy as np

from sirbayes.data._series import Counts
from sirbayes.inference._posterior import Posterior
from sirbayes.storage._netcdf import Group, Variable

_SAMPLE = ("chain", "draw")
_STATISTIC_TYPES = {"diverging": bool, "n_steps": np.int32, "tree_depth": np.int8}


def groups_of(posterior: Posterior, compact: bool) -> dict[str, Group]:
    """`compact` leaves out what can be recomputed: daily paths and the log-likelihood."""
    design, shape = posterior.design, posterior.shape
    sample = _axes(dict(zip(_SAMPLE, map(np.arange, shape), strict=True)))
    draws: dict[str, Variable] = {
        name: ((*_SAMPLE, *design.dims(name)), values)
        for name, values in posterior.parameters.items()
    }
    groups = {
        "posterior": Group(draws, sample | _axes(design.coords)),
        "observed_data": _counts(design.reports),
        "constant_data": _counts(design.series.counts),
    }
    if posterior.statistics:
        groups["sample_stats"] = Group({}, sample)
        for name, values in posterior.statistics.items():
            kind = _STATISTIC_TYPES.get(name, float)
            groups["sample_stats"].data[name] = _SAMPLE, values.astype(kind)
    if not compact:
        for name in ("rt", "beta"):
            draws[name] = (*_SAMPLE, "date"), posterior.path(name).reshape(*shape, -1)
        groups["posterior"].coords.update(_axes({"date": design.dates.astype("datetime64[s]")}))
        groups["log_likelihood"] = _log_likelihood(posterior, sample)
    return groups


def _axes(coords: dict[str, np.ndarray]) -> dict[str, Variable]:
    return {name: ((name,), values) for name, values in coords.items()}


def _counts(streams: dict[str, Counts]) -> Group:
    group = Group({}, {})
    for name, counts in streams.items():
        dim = f"{name}_date"
        group.coords[dim] = (dim,), counts.date.astype("datetime64[s]")
        group.data[name], group.data[f"{name}_days"] = ((dim,), counts.value), ((dim,), counts.days)
    return group


def _log_likelihood(posterior: Posterior, sample: dict[str, Variable]) -> Group:
    """One variable for all series, so that `arviz.loo` needs no arguments."""
    reports = posterior.design.reports
    values = np.hstack([posterior.log_likelihood(stream).astype(np.float32) for stream in reports])
    dates = np.concatenate([counts.date for counts in reports.values()])
    series = np.repeat(list(reports), [len(counts.date) for counts in reports.values()])
    labels: dict[str, Variable] = {
        "report_date": (("report",), dates.astype("datetime64[s]")),
        "report_series": (("report",), series),
    }
    return Group(
        {"reports": ((*_SAMPLE, "report"), values.reshape(*posterior.shape, -1))},
        _axes({"report": np.arange(len(dates))}) | labels | sample,
    )
