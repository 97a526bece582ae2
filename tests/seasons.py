"""Simulated seasonal counts, from a recipe that shares no code with sirbayes."""

import numpy as np
import pandas as pd


def seasons(years, *, seed, places=1, peak_day=40, end="2024-10-05", regular=True, column="cases"):
    """Weekly counts with one wave a year, whose height and timing vary. Weeks end on Saturday.

    All places share each year's wave. Unless `regular`, it comes at any time of the year.
    """
    rng = np.random.default_rng(seed)
    dates = pd.date_range(end=end, periods=round(52.18 * years), freq="7D")
    waves = np.zeros(len(dates))
    for year in range(dates[0].year - 1, dates[-1].year + 2):
        shift = rng.normal(0, 7) if regular else rng.uniform(-180, 180)
        days = (dates - pd.Timestamp(year, 1, 1)).days.to_numpy() - peak_day - shift
        waves += rng.lognormal(0, 0.2) * np.exp(-0.5 * (days / 35) ** 2)
    tables = []
    for place in range(places):
        mean = (1 + place) * (10 + 600 * waves)
        counts = rng.poisson(mean * rng.gamma(100, 1 / 100, len(mean)))
        columns = {"locality": f"P{place}", "date": dates, f"new_{column}": counts}
        tables.append(pd.DataFrame(columns).assign(population=(1 + place) * 2_000_000))
    return pd.concat(tables, ignore_index=True)
