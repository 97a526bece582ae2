import functools

import pandas as pd
import pytest
from outbreaks import wave

import sirbayes as sb


@pytest.fixture(scope="session")
def table():
    """One wave, reported from Monday 2021-01-04 to Sunday 2021-03-28."""
    return wave(days=84, infected=1000).table.assign(locality="Town")


@pytest.fixture(scope="session")
def vintages(table):
    """Three Mondays' copies, whose last days are short of what is later reported."""
    copies = []
    for as_of in pd.date_range("2021-03-01", periods=3, freq="7D"):
        copy = table[table["date"] < as_of].assign(as_of=as_of)
        copy.loc[copy.index[-3:], "new_cases"] -= 25
        copies.append(copy)
    return pd.concat(copies, ignore_index=True)


@pytest.fixture(scope="session")
def backtest():
    return functools.partial(sb.backtest, seed=1, workers=1)
