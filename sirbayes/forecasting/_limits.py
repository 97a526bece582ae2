"""Forecasts that outgrow the people there are, where no depletion of susceptibles stops them."""

import numpy as np

from sirbayes.model.internal import UNLIMITED_POPULATION, Design

_UNCHECKED_GROWTH = 100  # times all counts so far; without a population, more is not credible


def most_possible(design: Design) -> float:
    """The largest credible total of the leading signal ahead; infinite if the model has a limit."""
    reports = design.reports[design.leading_signal]
    if design.population < UNLIMITED_POPULATION or reports.kind != "count":
        return np.inf
    return design.series.population or _UNCHECKED_GROWTH * float(reports.value.sum())


def impossibility(design: Design, ahead: np.ndarray) -> str | None:
    """Say so if these draws of the leading signal, shape (draw, day), are too many to believe."""
    total, most = float(np.median(ahead.sum(axis=1))), most_possible(design)
    if total <= most:
        return None
    what = f"The forecast has {total:,.0f} {design.leading_signal} in {ahead.shape[1]} days"
    if design.series.population:
        key = design.spec.key_of(design.leading_signal, "ascertainment")
        return (
            f"{what}, more than the population: do not rely on it. Set {key}, so that the "
            "epidemic can run out of people to infect."
        )
    return (
        f"{what}, over {_UNCHECKED_GROWTH} times all so far, because nothing limits growth without "
        "a population: do not rely on it. Pass --population."
    )
