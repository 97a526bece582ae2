import functools
import warnings

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes._bundled_files import bundled_folder
from sirbayes.data import Counts, Series


def _daily(values, first="2020-03-01"):
    date = pd.date_range(first, periods=len(values)).to_numpy()
    return Counts(date, np.ones(len(values)), values)


@pytest.fixture(scope="session")
def series_of():
    """Build a series from daily arrays that start on 2020-03-01."""

    def build(population=None, **arrays):
        return Series("Town", population=population, **{k: _daily(v) for k, v in arrays.items()})

    return build


@pytest.fixture(scope="session")
def classic():
    """`sirbayes.classic`, with its warnings left in `notes` and every other one an error."""

    def quietly(*arguments, **settings):
        with warnings.catch_warnings(action="error"):
            warnings.simplefilter("ignore", sb.SirbayesWarning)
            return sb.classic(*arguments, **settings)

    return quietly


@pytest.fixture(scope="session")
def china():
    table = pd.read_csv(bundled_folder("data") / "china_2020.csv")
    columns = {"cases": "new_cases", "deaths": "new_deaths", "active": "active"}
    counts = {name: _daily(table[key].dropna(), table["date"][0]) for name, key in columns.items()}
    return Series("China", **counts)


@pytest.fixture(scope="session")
def brazil(real_data):
    """Return the series of Brazil or of a state, given its code and population."""
    table = pd.read_csv(real_data / "tidy" / "brazil_states.csv")

    @functools.cache
    def read(code, population):
        return sb.data.read(table[table["locality"] == code], population=population)

    return read
