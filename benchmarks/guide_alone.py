"""Score the guide alone against the naive forecast, from every week of final weekly cases.

    python benchmarks/guide_alone.py dengue_states.csv.gz --first-origin 2018-01-06 --every 17

A backtest of every week takes hours, and one large season can rule a sample of weeks. This takes
minutes, and shows how far the samples of `sirbayes backtest --every` are from the whole.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from guide_share import log_quantiles

import sirbayes as sb
from sirbayes.backtesting._references import naive_forecast
from sirbayes.data import Counts
from sirbayes.forecasting import score_quantiles
from sirbayes.forecasting._guide import learn_guides
from sirbayes.forecasting._predictors import OFFSET
from sirbayes.forecasting._weeks import WEEK

WEEKS = 4


def scores_at(origin: np.datetime64, final: dict[str, Counts]) -> np.ndarray:
    """Summed over localities and weeks, shape (guide or naive, natural or log scale)."""
    known = {name: counts._take(counts.date <= origin) for name, counts in final.items()}
    guided, naive, observed = [], [], []
    for name, guide in learn_guides("cases", known).items():
        guided += list((np.exp(log_quantiles(guide, WEEKS)) - OFFSET).clip(0))
        naive += list(naive_forecast(known[name], origin, WEEKS))
        observed += list(final[name].value[final[name].date > origin][:WEEKS])
    scores = (score_quantiles(np.array(q), pd.Series(observed)) for q in (guided, naive))
    return np.array([table[["wis", "log_wis"]].sum() for table in scores])


def relative(scores: np.ndarray) -> np.ndarray:
    return np.divide(*scores.sum(axis=0)).round(3)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path, help="every locality must have every week")
    parser.add_argument("--first-origin", type=np.datetime64, required=True)
    parser.add_argument("--every", type=int, default=17, metavar="WEEKS")
    asked = parser.parse_args()
    final = {name: series.cases for name, series in sb.read_all(asked.data).items()}
    dates = next(iter(final.values())).date
    origins = dates[(dates >= asked.first_origin) & (dates <= dates[-1] - WEEKS * WEEK)]
    scores = np.array([scores_at(origin, final) for origin in origins])
    samples = [relative(scores[first :: asked.every]) for first in range(asked.every)]
    print(f"Relative WIS, natural and log scale, from {len(origins)} weeks: {relative(scores)}")
    print(f"From every {asked.every} weeks, starting with the first: {samples[0]}")
    print(f"Starting with any week: {np.min(samples, axis=0)} to {np.max(samples, axis=0)}")


if __name__ == "__main__":
    main()
