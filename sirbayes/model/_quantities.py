"""The kinds of number that parts take. Each is a fixed value or a prior, within a range."""

import datetime as dt
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator

from sirbayes.model._priors import Prior, centre


def within(least: float, most: float, *, proportion: bool = False) -> AfterValidator:
    def check(value: float | Prior) -> float | Prior:
        typical = centre(value, proportion)
        if not least <= typical <= most:
            raise ValueError(f"{typical:g} is out of range; use {least:g} to {most:g}.")
        return value

    return AfterValidator(check)


def _refuse_flag(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number or a prior, not true or false.")
    return value


def _listed(value: object) -> object:
    return [value] if isinstance(value, dt.date | str) else value


Number = Annotated[float | Prior, BeforeValidator(_refuse_flag)]
Period = Annotated[Number, within(0.25, 1e5)]
Days = Annotated[Number, within(0, 90)]
Rate = Annotated[Number, within(0, 0.1)]
Scale = Annotated[Number, within(1e-4, 10)]
StepSize = Annotated[Number, within(0, 10)]
Proportion = Annotated[Number, within(1e-7, 1, proportion=True)]
Dates = Annotated[list[dt.date], BeforeValidator(_listed)]
