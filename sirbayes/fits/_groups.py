"""A posterior's arrays, named and grouped as ArviZ expects."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np

from sirbayes.data import Counts
from sirbayes.errors import ModelError
from sirbayes.inference.internal import PREDICTING, Posterior, stream_of
from sirbayes.storage.internal import Group, Variable
from sirbayes.tape.internal import NotGiven, simulate

_SAMPLE = ("chain", "draw")
_STATISTIC_TYPES = {"diverging": bool, "n_steps": np.int32, "tree_depth": np.int8}
_PRIOR_DRAWS = 500


def groups_of(posterior: Posterior, compact: bool) -> dict[str, Group]:
    """`compact` leaves out what can be recomputed: daily paths and the log-likelihood."""
    design, shape = posterior.design, posterior.shape
    draws = dict(posterior.parameters)
    if not compact:
        draws |= {name: posterior.path(name).reshape(*shape, -1) for name in ("rt", "beta")}
        for name in posterior.graph.recorded.keys() - {"rt", "beta", "infections"}:
            (values,) = posterior.evaluate([f"value:{name}"], precise=0)
            draws[name] = values.reshape(*shape, *values.shape[1:])
    groups = {
        "posterior": _variables(posterior, draws),
        "observed_data": _counts(design.reports),
        "constant_data": _counts(design.series.counts),
    }
    for number, stratum in enumerate(design.series.strata.values(), 1):
        groups[f"constant_data_{number}"] = _counts(stratum.counts)
    if posterior.statistics:
        groups["sample_stats"] = Group({}, _sample_axes(shape))
        for name, values in posterior.statistics.items():
            kind = _STATISTIC_TYPES.get(name, float)
            groups["sample_stats"].data[name] = _SAMPLE, values.astype(kind)
    if not compact:
        terms = [posterior.log_likelihood(name).astype(np.float32) for name in design.reports]
        groups["log_likelihood"] = _all_reports(
            design.reports, np.hstack(terms).reshape(*shape, -1)
        )
    return groups


def predictive_groups(posterior: Posterior, log_likelihood: Group) -> dict[str, Group]:
    """What predictive checks need. Each signal is there alone, and with the others as `reports`."""
    reports = posterior.design.reports
    replicas = {
        name: posterior.replicas(name, slice(None), posterior.rng(PREDICTING, 5, stream_of(name)))
        for name in reports
    }
    together = np.concatenate([c.value for c in reports.values()])
    values, labels = _counts(reports)
    # ArviZ looks for a prediction of every variable here, so the rest become coordinates.
    labels |= {name: values.pop(name) for name in list(values) if name not in reports}
    # `arviz.loo` needs one variable here, and `loo_pit` one for each signal: those are coordinates.
    ends = np.cumsum([len(counts.date) for counts in reports.values()])[:-1]
    terms = zip(reports, np.split(log_likelihood.data["reports"][1], ends, axis=2), strict=True)
    by_signal: dict[str, Variable] = {name: ((*_SAMPLE, f"{name}_date"), x) for name, x in terms}
    groups = {
        "log_likelihood": _joined(log_likelihood, Group({}, by_signal | _counts(reports).coords)),
        "observed_data": _joined(Group(values, labels), _all_reports(reports, together)),
        "posterior_predictive": _replicated(reports, replicas, posterior.shape),
    }
    graph = posterior.graph
    variables = [*graph.variables, "rt", "beta"]
    names = [*(f"value:{name}" for name in variables), *(f"predicted_{name}" for name in reports)]
    # A prior that is improper, or that only its user's code can draw from, has no draws.
    with (
        suppress(NotImplementedError, NotGiven, ModelError, ValueError),
        np.errstate(all="ignore"),
    ):
        rng, inverts = posterior.rng(PREDICTING, 6), posterior.inverts_counts
        found = simulate(graph.expression, graph.data, {}, names, _PRIOR_DRAWS, rng, inverts)
        groups["prior"] = _variables(
            posterior, {name: x[None] for name, x in zip(variables, found, strict=False)}
        )
        prior_replicas = dict(zip(reports, found[len(variables) :], strict=True))
        groups["prior_predictive"] = _replicated(reports, prior_replicas, (1, _PRIOR_DRAWS))
    return groups


def _variables(posterior: Posterior, draws: Mapping[str, np.ndarray]) -> Group:
    known = {**posterior.graph.variables, **posterior.graph.recorded}
    group = Group({}, {})
    for name, values in draws.items():
        dims = (*_SAMPLE, *known.get(name, (f"{name}_dim_{k}" for k in range(values.ndim - 2))))
        group.data[name] = dims, values
        group.coords.update(_axes(dict(zip(dims, map(np.arange, values.shape), strict=True))))
    if "date" in group.coords:
        group.coords.update(_axes({"date": posterior.design.dates.astype("datetime64[s]")}))
    return group


def _axes(coords: Mapping[str, np.ndarray]) -> dict[str, Variable]:
    return {name: ((name,), values) for name, values in coords.items()}


def _sample_axes(shape: Sequence[int]) -> dict[str, Variable]:
    return _axes(dict(zip(_SAMPLE, map(np.arange, shape), strict=False)))


def _joined(a: Group, b: Group) -> Group:
    return Group(a.data | b.data, a.coords | b.coords)


def _counts(signals: Mapping[str, Counts]) -> Group:
    group = Group({}, {})
    for name, counts in signals.items():
        dim = f"{name}_date"
        group.coords[dim] = (dim,), counts.date.astype("datetime64[s]")
        group.data[name] = (dim,), counts.value
        for key in ("days", "upper", "size"):
            if (values := getattr(counts, key)) is not None:
                group.data[f"{name}_{key}"] = (dim,), values
    return group


def _replicated(
    reports: Mapping[str, Counts], replicas: Mapping[str, np.ndarray], shape: tuple[int, int]
) -> Group:
    shaped = {
        name: values.astype(np.float32).reshape(*shape, -1) for name, values in replicas.items()
    }
    alone = Group(
        {name: ((*_SAMPLE, f"{name}_date"), x) for name, x in shaped.items()},
        _counts(reports).coords,
    )
    return _joined(alone, _all_reports(reports, np.concatenate(list(shaped.values()), axis=2)))


def _all_reports(reports: Mapping[str, Counts], values: np.ndarray) -> Group:
    """One variable for all signals, so that `arviz.loo` needs no arguments."""
    dates = np.concatenate([counts.date for counts in reports.values()])
    series = np.repeat(list(reports), [len(counts.date) for counts in reports.values()])
    labels: dict[str, Variable] = {
        "report_date": (("report",), dates.astype("datetime64[s]")),
        "report_series": (("report",), series),
    }
    return Group(
        {"reports": ((*_SAMPLE[: values.ndim - 1], "report"), values)},
        _axes({"report": np.arange(len(dates))}) | labels | _sample_axes(values.shape[:-1]),
    )
