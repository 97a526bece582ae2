"""How often the `recent-dip` warning catches incomplete counts, and fires on complete ones.

    python benchmarks/single_copy.py DATA

Catches: simulated epidemics are fitted whole and with a late-report tail. A tail counts if it
lowers the last day's median Rt by 0.2 or more. False alarms: the real series in the folder DATA,
whose counts were long complete when they were saved, are cut at random dates. The same
series are also given one fixed tail, to show how much real noise hides.
"""

import argparse
import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
from late_report_simulation import POPULATION, epidemic
from scipy import stats

import sirbayes as sb
from sirbayes.data._repair import repair
from sirbayes.data._series import DAY, Counts
from sirbayes.nowcasting._single_copy import looks_incomplete

REAL = [
    "tidy/brazil_states.csv",
    "tidy/brazil_cities.csv",
    "tidy/countries_jhu.csv",
    "tidy/mpox_2022.csv",
    "hub/truth.csv.gz",
    "flusight/truth.csv.gz",
    "dengue/dengue_states.csv.gz",
]


def tailed(rng: np.random.Generator, kind: str) -> tuple[sb.Series, sb.Series]:
    """A series when complete, and as it stood on its last day."""
    step = 7 if kind == "weekly" else 1
    cases = epidemic(rng, 140 if step == 7 else 84, 10 ** rng.uniform(1.5, 3.5)).cases
    whole = cases.to_numpy().reshape(-1, step).sum(axis=1)
    age = np.arange(len(whole), 0, -1)
    if kind == "weekly":
        share = 1 - rng.uniform(0.1, 0.85) ** (1.5 * age - 0.5)
    elif kind == "daily, gamma delay":
        shape = rng.uniform(1, 3)
        share = stats.gamma.cdf(age, shape, scale=rng.uniform(1, 7) / shape)
    else:
        share = np.interp(age, [1, rng.integers(4, 12)], [rng.uniform(0.1, 0.7), 1])
    dates, days = cases.index[step - 1 :: step].to_numpy(), np.full(len(whole), step)
    complete, stood = (
        sb.Series("simulated", Counts(dates, days, counts), population=POPULATION)
        for counts in (whole, rng.binomial(whole, share))
    )
    return complete, stood


def catches(rng: np.random.Generator, each: int) -> Iterator[dict[str, object]]:
    for kind in ["daily, gamma delay", "daily, straight fall", "weekly"] * each:
        pair = tailed(rng, kind)
        fits = [sb.fit(series, method="laplace", seed=1) for series in pair]
        before, after = (fit.rt()["q50"].iloc[-1] for fit in fits)
        fired = [any(w["kind"] == "recent-dip" for w in fit.summary()["warnings"]) for fit in fits]
        yield {"kind": kind, "moved": before - after, "complete": fired[0], "caught": fired[1]}


def with_tail(counts: Counts) -> Counts:
    """Only 40% of the last day or week is in, and the shortfall dies away within a week or two."""
    age = (counts.date[-1] - counts.date) // DAY
    share = np.interp(age, [0, 7 if np.median(counts.days[-9:]) < 4 else 10], [0.4, 1])
    return replace(counts, value=(counts.value * share).round())


def real_cuts(rng: np.random.Generator, folder: Path, each: int) -> Iterator[tuple[str, Counts]]:
    for name in REAL:
        places = sb.read_all(folder / name)
        for place in rng.choice(list(places), each):
            series = places[place]
            end = (
                series.end
                - rng.integers(21, max((series.end - series.start) // DAY - 42, 22)) * DAY
            )
            signal, counts = next(iter(series.between(end - 180 * DAY, end).counts.items()))
            if counts.value[(counts.date > end - 28 * DAY) & (counts.days > 0)].sum() >= 20:
                yield name, repair(counts, signal)[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--tails", type=int, default=150, help="Of each kind.")
    parser.add_argument("--seed", type=int, default=3)
    given = parser.parse_args()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    cuts = real_cuts(np.random.default_rng(given.seed), given.data, 300)
    alarms = pd.DataFrame(
        (name, looks_incomplete(counts, 7), looks_incomplete(with_tail(counts), 7))
        for name, counts in cuts
    ).set_axis(["data", "complete", "with a tail"], axis=1)
    print(alarms.groupby("data").mean().round(3))
    print(f"False alarms: {alarms['complete'].mean():.1%} of {len(alarms)} real series")
    print(f"Caught: {alarms['with a tail'].mean():.1%} of the same with a tail")
    tails = pd.DataFrame(catches(np.random.default_rng(given.seed), given.tails))
    moved = tails.query("moved >= 0.2")
    print(moved.groupby("kind")["caught"].agg(["mean", "size"]).round(3))
    print(f"Caught: {moved['caught'].mean():.1%} of {len(moved)} tails")
    print(f"False alarms: {tails['complete'].mean():.1%} of {len(tails)} simulated series")
