"""Leave-one-out comparison of different models of one locality."""

import warnings
from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from sirbayes.localities._profile import Row
from sirbayes.storage.internal import fingerprint

if TYPE_CHECKING:
    import xarray as xr

    from sirbayes.fits import Fit

COLUMNS = (
    *("locality", "label", "series", "reports", "elpd", "se", "effective_parameters"),
    *("elpd_difference", "difference_se", "weight", "unreliable_reports"),
)


def loo_rows(fits: Mapping[str, "Fit"]) -> list[Row]:
    """Score each model, the best first, on the series that all of them fitted identically.

    Returns nothing if there is no such series: scores of different reports cannot be compared.
    """
    reports = [fit._design.reports for fit in fits.values()]
    shared = [name for name in reports[0] if len({fingerprint(r.get(name)) for r in reports}) == 1]
    if not shared:
        return []
    import arviz as az

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # high Pareto k is counted below instead
        scores = {label: az.loo(_trace(fit, shared), pointwise=True) for label, fit in fits.items()}
        ranked = az.compare(scores, round_to="none")
    return [
        {
            "locality": fits[label].locality,
            "label": label,
            "series": " ".join(shared),
            "reports": scores[label].n_data_points,
            "elpd": row["elpd"],
            "se": row["se"],
            "effective_parameters": row["p"],
            "elpd_difference": -abs(row["elpd_diff"]) + 0.0,
            "difference_se": row["dse"],
            "weight": row["weight"],
            "unreliable_reports": int((scores[label].pareto_k > scores[label].good_k).sum()),
        }
        for label, row in ranked.iterrows()
    ]


def _trace(fit: "Fit", streams: list[str]) -> "xr.DataTree":
    import xarray as xr

    posterior = fit._posterior
    pointwise = np.hstack([posterior.log_likelihood(stream) for stream in streams])
    groups = {
        "posterior": ("rt", "week", posterior.path("rt")[:, ::7].reshape(*posterior.shape, -1)),
        "log_likelihood": ("reports", "report", pointwise.reshape(*posterior.shape, -1)),
    }
    return xr.DataTree.from_dict(
        {
            group: xr.Dataset({name: (("chain", "draw", dim), values)})
            for group, (name, dim, values) in groups.items()
        }
    )
