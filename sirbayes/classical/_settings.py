"""The keywords of `classic`. Each method's signature says which it takes, and their limits."""

import datetime as dt
from collections.abc import Sequence
from typing import TypedDict

import numpy as np

type Setting = str | float | Sequence[float] | Sequence[dt.date] | None  # once it is checked
type Settings = dict[str, Setting]


class ClassicKeywords(TypedDict, total=False):
    infectious_period: float | None
    window: int
    horizon: int
    target: str | None
    generation_time: float | None
    generation_sd: float | None
    generation_weights: Sequence[float] | np.ndarray | None
    prior_mean: float
    prior_sd: float
    prevalence: str | None
    removal: str
    lags: int
    ridge_beta: float
    ridge_gamma: float
    intercept: bool
    exclude: Sequence[str | dt.date] | np.ndarray
    recipe: str
    birth_rate: float
    death_rate: float
    kappa_cap: float | None
    factors: Sequence[float] | np.ndarray
    fatality: float | None
    monotone: bool
    solver: str
    guess: Sequence[float] | np.ndarray | None
    degree: int
    beyond: str
    change_points: Sequence[str | dt.date] | np.ndarray
    loss: str
