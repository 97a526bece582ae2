"""Do Rt bands and forecasts cover the truth when the latest weeks are far from complete?

    python benchmarks/late_report_fits.py [--runs N] [--method nuts]

Each simulated epidemic has weekly counts whose first report holds about 15% of the final count.
It is fitted with the correction, without it, and on the final counts, which is the best possible.
"""

import argparse
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from late_report_simulation import POPULATION, epidemic, weekly_triangle

import sirbayes as sb

WEEKS, AHEAD = 30, 4


def study(seed: int, method: str) -> Iterator[dict[str, object]]:
    rng = np.random.default_rng(seed)
    truth = epidemic(rng, 7 * (WEEKS + AHEAD), daily_cases=(20, 200, 2000)[seed % 3])
    cells = weekly_triangle(rng, truth.cases, unsteady=(0.05, 0.25)[seed % 2])
    final = cells.groupby("date")["new_cases"].sum()
    last = final.index[WEEKS - 1]
    known = cells[cells["report_date"] <= last + pd.Timedelta(days=2)]
    for name, data, settings in (
        ("corrected", known, {}),
        ("not corrected", known, {"cases.nowcast": False}),
        ("final counts", final[:last].reset_index(), {}),
    ):
        series = sb.read(data, population=POPULATION)
        fit = sb.fit(series, settings=settings, method=method, seed=seed)
        rt = fit.rt().iloc[-1]
        weekly = fit.outlook(7 * AHEAD).hubverse().query("target == 'inc case'")
        levels = weekly.pivot(index="target_end_date", columns="output_type_id", values="value")
        later = final[WEEKS:].to_numpy()
        yield {
            "fit": name,
            "Rt in 90%": rt["q05"] <= truth.rt[last] <= rt["q95"],
            "Rt error": abs(rt["q50"] - truth.rt[last]),
            "band width": rt["q95"] - rt["q05"],
            "forecast in 50%": np.mean((levels[0.25] <= later) & (later <= levels[0.75])),
            "forecast in 95%": np.mean((levels[0.025] <= later) & (later <= levels[0.975])),
            "converged": fit.converged,
        }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=180)
    parser.add_argument("--method", default="laplace")
    given = parser.parse_args()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    rows = pd.DataFrame([row for seed in range(given.runs) for row in study(seed, given.method)])
    print(rows.groupby("fit").mean().round(3).to_string())
