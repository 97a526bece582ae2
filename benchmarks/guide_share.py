"""Score each weight that the guide could have in the blend, from two backtests of the same data.

    sirbayes backtest DATA --set forecast.history=none --out UNGUIDED
    python benchmarks/guide_share.py UNGUIDED DATA

The guides are learned again from DATA, and averaged with the unguided forecasts' log quantiles.
Scores are relative to the naive forecast, for each year from August: choose a weight on some
years and read its score on the others.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from sirbayes.backtesting._calendar import Calendar
from sirbayes.backtesting._history import read_history
from sirbayes.data import Series
from sirbayes.fits._guides import guides_for
from sirbayes.forecasting import score_quantiles
from sirbayes.forecasting._guide import DEGREES, ERROR_PER_SCALE
from sirbayes.forecasting._hubverse import HUB_LEVELS
from sirbayes.forecasting._predictors import OFFSET
from sirbayes.forecasting._targets import target_of
from sirbayes.model._guide import Guide
from sirbayes.model._spec import load_spec

KEYS = ["reference_date", "location", "target", "horizon"]
SHARES = (0, 0.1, 0.3, 0.5, 0.7, 0.85, 1)


def log_quantiles(guide: Guide, weeks: int) -> np.ndarray:
    """Of ln(count + OFFSET) at the hubs' levels, shape (week, level)."""
    steps = stats.t.ppf(HUB_LEVELS, DEGREES) / ERROR_PER_SCALE
    return np.array(guide.median)[:weeks, None] + np.outer(guide.error[:weeks], steps)


def guided_logs(data: str, dates: list[str]) -> pd.DataFrame:
    calendar = Calendar(np.datetime64(min(dates)), np.datetime64(max(dates)))
    rows = {}
    history = read_history([data], calendar)
    history.origins = [origin for origin in history.origins if str(origin.date) in dates]
    for origins, known in history.replay():
        places = [series for series in known.values() if isinstance(series, Series)]
        for name, guide in guides_for(places, load_spec("sirm")).items():
            for week, logs in enumerate(log_quantiles(guide, 4), 1):
                key = (str(origins[0].date), name, target_of(guide.signal), week)
                rows[key] = logs
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows, names=KEYS))


def main() -> None:
    ours, scores = (
        pd.read_csv(Path(sys.argv[1]) / name, keep_default_na=False, na_values="")
        for name in ("forecasts.csv", "scores.csv")
    )
    naive = scores[scores["model"] == "naive"].set_index(KEYS)
    guided = guided_logs(sys.argv[2], list(ours["reference_date"].unique()))
    naive = naive[naive.index.isin(guided.index)]
    unguided = ours.pivot(index=KEYS, columns="output_type_id", values="value").loc[naive.index]
    logs = np.log(unguided.to_numpy() + OFFSET), guided.loc[naive.index].to_numpy()
    year = pd.to_datetime(naive.index.get_level_values(0)).to_period("Y-JUL")
    baseline, table = naive[["wis", "log_wis"]].groupby(year).sum(), {}
    for share in SHARES:
        quantiles = (np.exp((1 - share) * logs[0] + share * logs[1]) - OFFSET).clip(0)
        blended = score_quantiles(quantiles, naive["observed"])
        table[share] = (blended[["wis", "log_wis"]].groupby(year).sum() / baseline).stack()
    print(pd.DataFrame(table).round(3))


if __name__ == "__main__":
    main()
