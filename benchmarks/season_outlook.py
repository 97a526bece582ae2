"""Check the intervals of a season's total, peak height and peak week, forecast before it starts.

    python benchmarks/season_outlook.py DATA

DATA is the folder of tune_guide.py. Months ahead a forecast is the guide's alone, so this fits no
epidemic model. The guide's priors were chosen on these same data.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from tune_guide import read_weeks

from sirbayes.data._series import Counts
from sirbayes.forecasting._course import blend
from sirbayes.forecasting._guide import learn_guides

WEEKS = 30
ORIGINS = {"flu": ["2023-10", "2024-11"], "dengue": [f"{year}-11" for year in range(2012, 2024)]}


def outcomes(weekly: np.ndarray) -> dict[str, np.ndarray]:
    return {"total": weekly.sum(-1), "peak height": weekly.max(-1), "peak week": weekly.argmax(-1)}


def main() -> None:
    rng, rows, data = np.random.default_rng(1), [], read_weeks(Path(sys.argv[1]))
    for disease, months in ORIGINS.items():
        for month in months:
            past = data[disease].loc[:month]
            known = {name: own.dropna() for name, own in past.items()}
            counts = {name: Counts(x.index, np.full(len(x), 7), x) for name, x in known.items()}
            for name, guide in learn_guides("cases", counts).items():
                median, error = np.array([guide.median, guide.error])[:, :WEEKS]
                course = blend(median, error, np.ones(WEEKS), np.ones((2000, WEEKS)), 0.0, rng)
                truth = outcomes(data[disease][name].fillna(0).to_numpy()[len(past) :][:WEEKS])
                for what, draws in outcomes(rng.poisson(course)).items():
                    low, q25, q75, high = np.quantile(draws, [0.025, 0.25, 0.75, 0.975])
                    rows.append(
                        (disease, what, q25 <= truth[what] <= q75, low <= truth[what] <= high)
                    )
    table = pd.DataFrame(rows, columns=["disease", "outcome", "in 50%", "in 95%"])
    print(table.groupby(["disease", "outcome"]).mean().round(2))


if __name__ == "__main__":
    main()
