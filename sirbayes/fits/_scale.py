"""What a fit assumed about time, how large its outbreak is, and when there is none to measure."""

import numpy as np

from sirbayes.inference.internal import Posterior, summary_of
from sirbayes.model.internal import Design, centre

_NOBODY = 0.5  # persons infectious
_FEWEST_UNINFORMED_DAYS = 3


def timing(design: Design) -> str:
    """One sentence on what was assumed, and one on how to change it."""
    spec, (phrase, key) = design.spec, design.spec.dynamics.timing
    delays = [
        f"{centre(part.delay.mean):.3g} days to {name}"
        for name in design.reports
        if (part := spec.signals[name]).source == "infections"
    ]
    if "deaths" in design.reports:
        delays.append(f"{spec.deaths.lag_days(spec.dynamics):.3g} days to deaths")
    lags = f"; from infection, about {', '.join(delays)}" * bool(delays)
    source = f" for {spec.disease}" if spec.disease else ""
    keys = f"{key} and {spec.key_of(design.leading_signal, 'delay')}"
    scale = " The number of infections is only a scale." * (not design.knows_infections)
    return (
        f"Assumed{source}: {phrase}{lags}. To change this, choose a disease, or set {keys}.{scale}"
    )


def attack_rate(posterior: Posterior, last_day: int) -> np.ndarray | None:
    """The share of people infected by the end of a modelled day, shape (draw,)."""
    design = posterior.design
    if design.series.population is None or not design.knows_infections:
        return None
    # From flows rather than 1 − S, which births and waning immunity refill.
    infected = posterior.paths["infections"][:, : last_day + 1].sum(1, dtype=float)
    infected += posterior.draws("initial_infected")
    if design.reported_earlier:
        infected += design.reported_earlier / posterior.draws("cases_ascertainment")
    return infected / design.series.population


def outbreak_size(posterior: Posterior) -> dict[str, dict[str, float] | None]:
    """R0 and the attack rate, for a model in which beta starts out constant."""
    design = posterior.design
    if (
        design.spec.transmission.kind not in ("constant", "piecewise")
        or "log_forcing" in posterior.graph
    ):
        return {"r0": None, "attack_rate": None}
    r0 = posterior.path("rt")[:, 0] / posterior.path("susceptible")[:, 0].astype(float)
    share = attack_rate(posterior, design.n_days - 1)
    return {
        "r0": summary_of(r0),
        "attack_rate": None
        if share is None
        else summary_of(
            np.minimum(share, 1) if design.spec.dynamics.immunity_period is None else share
        ),
    }


def reporting_factors(posterior: Posterior) -> list[dict[str, object]]:
    """By how much holidays, new definitions and drift multiplied each signal.

    Each has `signal`, `cause` ("holidays", "definition" or "drift"), the `date` from which it
    applies, and `factor`. That of drift compares the last day with the first.
    """
    design, found = posterior.design, []
    for name in design.reports:
        part = design.observation(name)
        if part.holidays:
            factor = posterior.draws(f"{name}_holiday_factor")
            found.append((name, "holidays", np.datetime64(part.holidays[0]), factor))
        for k, date in enumerate(sorted(part.definition_changes or ()), 1):
            factor = posterior.draws(f"{name}_definition_factor_{k}")
            found.append((name, "definition", np.datetime64(date), factor))
        if part.drift:
            drift = posterior.draws(f"{name}_drift_factor")
            found.append((name, "drift", design.start, drift[:, -1] / drift[:, design.lead_in]))
    return [
        {"signal": name, "cause": cause, "date": date, "factor": summary_of(factor)}
        for name, cause, date, factor in found
    ]


def uninformed(posterior: Posterior) -> list[list[np.datetime64]]:
    """The first and last day of each stretch in which nobody is infectious, if Rt can move then."""
    design = posterior.design
    if not design.walks or not design.knows_infections:
        return []
    is_empty = np.median(posterior.path("infectious")[::10], axis=0) < _NOBODY
    edges = np.flatnonzero(np.diff(np.concatenate([[0], is_empty, [0]])))
    return [
        [design.dates[first], design.dates[stop - 1]]
        for first, stop in zip(edges[::2], edges[1::2], strict=True)
        if stop - first >= _FEWEST_UNINFORMED_DAYS
    ]
