"""The parts for groups, such as ages, and for vaccination."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from sirbayes.model._priors import Prior, Section, centre
from sirbayes.model._quantities import Number, Scale, StepSize, within

DOSES = "doses"  # the signal that counts the people vaccinated

_Spread = Annotated[float, Field(ge=0, le=10)]
_Effectiveness = Annotated[Number, within(0, 0.999, proportion=True)]


class Groups(Section):
    """How groups mix and differ. It applies to data that were read with `by`.

    Parameters
    ----------
    contacts : dict of str to dict of str to float, optional
        A day's contacts of one person in each group, with each group. By default people meet each
        group in proportion to its size.
    susceptibility_sd : float
        How far groups differ at the start, in log susceptibility.
    departure_sd : float or Prior
        Of a fortnight's change in that: how far a group drifts from the common trend.
    reporting_sd : float
        How far groups differ in the logit of the cases' ascertainment.
    severity_sd : float
        How far they differ in the log of any other signal, for each infection.
    severity_drift : float or Prior
        Of a fortnight's change in that.
    noise : float or Prior
        The relative sd of a group's share of a week's reports, beyond chance.
    """

    contacts: dict[str, dict[str, Annotated[float, Field(ge=0, le=1e12)]]] | None = None
    susceptibility_sd: Annotated[_Spread, Field(gt=0)] = 0.7
    departure_sd: Scale = Prior(median=0.06, spread=0.7)
    reporting_sd: _Spread = 0.2
    severity_sd: Annotated[_Spread, Field(gt=0)] = 2.0
    severity_drift: StepSize = Prior(median=0.04, spread=0.7)
    noise: Scale = Prior(median=0.05, spread=0.8)


class Vaccination(Section):
    """A vaccine that protects some people fully, and is given whatever their past infections.

    The signal `doses` counts the people who complete a course.

    Parameters
    ----------
    effectiveness : float or Prior
        Against infection.
    severe_effectiveness : float or Prior, optional
        Against admission and death. By default the same.
    delay_days : int
        From a dose to its protection.
    waning_days : float, optional
        How long protection lasts on average. By default it lasts for life.
    """

    effectiveness: _Effectiveness
    severe_effectiveness: _Effectiveness | None = None
    delay_days: Annotated[int, Field(ge=0, le=365)] = 14
    waning_days: Annotated[float, Field(ge=1, le=1e5)] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        severe = self.severe_effectiveness
        if severe is not None and centre(severe, True) < centre(self.effectiveness, True):
            raise ValueError(
                "severe_effectiveness includes the infections that are prevented, so it cannot be "
                "below effectiveness."
            )
        return self

    def in_effect(self, doses: np.ndarray) -> np.ndarray:
        """From each day's doses to those that protect on that day, both of shape (day, group)."""
        kept = np.exp(-1 / (self.waning_days or np.inf))
        working = np.vstack([np.zeros((self.delay_days, doses.shape[1])), doses])[: len(doses)]
        for day in range(1, len(working)):
            working[day] += kept * working[day - 1]
        return working
