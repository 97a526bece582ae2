from pathlib import Path

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file and return its path."""

    def write_file(content, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return write_file


@pytest.fixture(scope="session")
def outbreak():
    """Sixty days of two towns across a new year, with daily counts and their totals."""
    rng = np.random.default_rng(3)
    day = np.arange(60)
    towns = []
    for name, peak in (("São João", 400), ("Ribeirão Preto", 1500)):
        cases = rng.negative_binomial(20, 20 / (25 + peak * np.exp(-(((day - 35) / 14) ** 2))))
        deaths = rng.binomial(cases, 0.03)
        dates = pd.date_range("2020-12-03", periods=len(day))
        columns = {"new_cases": cases, "new_deaths": deaths}
        totals = {"cases": cases.cumsum(), "deaths": deaths.cumsum()}
        towns.append(pd.DataFrame({"locality": name, "date": dates, **columns, **totals}))
    return pd.concat(towns, ignore_index=True)


@pytest.fixture(scope="session")
def town(outbreak):
    return outbreak[outbreak.locality == "São João"]


@pytest.fixture(scope="session")
def assert_same_counts():
    def check(series, rows, measures=("cases", "deaths")):
        assert tuple(series.counts) == measures
        for measure, counts in series.counts.items():
            np.testing.assert_array_equal(counts.date, rows.date.to_numpy("datetime64[D]"))
            np.testing.assert_array_equal(counts.total, rows[measure])
            assert set(counts.days[1:]) == {1}

    return check


@pytest.fixture(scope="session")
def inputs():
    """The folder of invented files in publishers' layouts."""
    return Path(__file__).with_name("inputs")
