"""A rate that changes with time, as a simulation file describes it."""

from bisect import bisect_right
from collections.abc import Callable
from functools import cached_property
from math import floor
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from sirbayes.dynamics._trend import extrapolation_note, fit_trend

# Strict, so that `true` and "3" are refused where a number is meant.
Number = Annotated[float, Field(strict=True)]
NonNegative = Annotated[float, Field(ge=0, strict=True)]
Positive = Annotated[float, Field(gt=0, strict=True)]


class Curve(BaseModel):
    """Piecewise-constant `values`, polynomial `coefficients`, or `points` to join or fit.

    The curve has its own clock, t = day + `offset`. The keys are described in docs/simulate.md.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    values: Annotated[list[NonNegative], Field(min_length=1)] | None = None
    change_days: list[Number] = []
    coefficients: Annotated[list[Number], Field(min_length=1)] | None = None
    fitted_range: tuple[Number, Number] | None = None
    points: Annotated[list[tuple[Number, NonNegative]], Field(min_length=2)] | None = None
    degree: Annotated[int, Field(ge=0)] | None = None
    beyond: Literal["hold", "extrapolate"] | None = None
    offset: Number = 0.0
    stepwise: bool = False
    floor: bool = True

    @model_validator(mode="after")
    def _check(self) -> Self:
        if [self.values, self.coefficients, self.points].count(None) != 2:
            raise ValueError("give exactly one of values, coefficients and points.")
        if len(self.change_days) != len(self.values or [0]) - 1:
            raise ValueError("change_days goes with values, and needs one entry fewer than it.")
        if self.degree is not None and self.points is None:
            raise ValueError("degree is for a trend fitted to points. Add them, or remove it.")
        if self.fitted_range and not self.coefficients:
            raise ValueError("fitted_range goes with coefficients. Remove it.")
        if self.beyond and not self.fitted_range and self.degree is None:
            raise ValueError("beyond needs a fitted_range, or points with a degree.")
        for name, times in (
            ("change_days", self.change_days),
            ("fitted_range", self.fitted_range or ()),
            ("the times of points", [time for time, _ in self.points or ()]),
        ):
            if (np.diff(times) <= 0).any():
                raise ValueError(f"{name} must increase. Sort them and remove repeats.")
        self.shape(0.0)  # a trend that cannot be fitted fails here, where the key is known
        return self

    @cached_property
    def shape(self) -> Callable[[float], float]:
        """The curve at a time on its own clock, with no holding and no floor."""
        if (values := self.values) is not None:
            return lambda t: values[bisect_right(self.change_days, t)]
        coefficients, shift, scale = self.coefficients or [], 0.0, 1.0
        if self.points is not None:
            times, heights = np.array(self.points).T
            if self.degree is None:
                return lambda t: float(np.interp(t, times, heights))
            polynomial = fit_trend(times, heights, self.degree).polynomial
            coefficients = polynomial.coef.tolist()
            shift, scale = map(float, polynomial.mapparms())

        def horner(t: float) -> float:
            value = 0.0
            for coefficient in reversed(coefficients):
                value = value * (shift + scale * t) + coefficient
            return value

        return horner

    @cached_property
    def _range(self) -> tuple[float, float] | None:
        if self.points and self.degree is not None:
            return self.points[0][0], self.points[-1][0]
        return self.fitted_range

    def _unfloored(self, day: float) -> float:
        day = floor(day) if self.stepwise else day
        if self.values is not None:
            # Adding the offset to the day could round it across a jump.
            return self.values[bisect_right(self.change_days, day, key=lambda t: t - self.offset)]
        t = day + self.offset
        if self.beyond != "extrapolate" and (span := self._range):
            t = min(max(t, span[0]), span[1])
        return self.shape(t)

    def at(self, day: float) -> float:
        value = self._unfloored(day)
        return max(value, 0.0) if self.floor else value

    def jumps(self, days: float) -> list[float]:
        """Return the days on which the curve, or a joined line's slope, changes at once."""
        if self.stepwise:
            return np.arange(1.0, days).tolist()
        corners = [time for time, _ in self.points or () if self.degree is None]
        return [time - self.offset for time in (*self.change_days, *corners)]

    def notes(self, day: np.ndarray) -> list[str]:
        """Return what a reader must know about the curve's use on these days."""
        notes = []
        values = np.array([self._unfloored(d) for d in day.tolist()])
        if span := self._range:
            outside = (day + self.offset < span[0]) | (day + self.offset > span[1])
            if outside.any() and self.beyond == "extrapolate":
                notes.append(extrapolation_note(span, values[outside]))
            elif outside.any() and self.beyond is None:
                notes.append(
                    f"The trend was fitted from t = {span[0]:g} to {span[1]:g}; beyond that its "
                    'end value is held. Set beyond = "hold" or "extrapolate" to choose.'
                )
        elif len(self.coefficients or ()) > 2:
            notes.append(
                f"The polynomial runs from {values.min():.4g} to {values.max():.4g}, and may be "
                "extrapolated. Give its fitted_range so that this can be checked."
            )
        if (values < 0).any():
            fate = "held at 0" if self.floor else "left so, which has no meaning (floor = false)"
            notes.append(f"The trend turns negative on day {day[values < 0][0]:g} and is {fate}.")
        return notes
