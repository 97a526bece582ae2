import warnings

import numpy as np
import pytest
from outbreaks import outbreak

import sirbayes as sb


@pytest.fixture(scope="session")
def quick_fit():
    def fit(table, **options):
        with warnings.catch_warnings(action="ignore", category=sb.SirbayesWarning):
            series = sb.read(table, locality="Town")
            return sb.fit(series, method="laplace", seed=1, **options)

    return fit


@pytest.fixture(scope="session")
def table():
    """Steady growth, reported up to Wednesday 2021-03-17."""
    return outbreak(np.full(73, 1.25), seed=3, infected=1000).table


@pytest.fixture(scope="session")
def fit(quick_fit, table):
    return quick_fit(table)
