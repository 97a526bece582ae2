"""Choose the priors of the forecasts' guide, and score it on seasons that did not choose them.

    python benchmarks/tune_guide.py DATA [--write]

DATA holds flusight/truth.csv.gz, dengue/dengue_states.csv.gz, hub/truth.csv.gz and
tidy/brazil_states_ministry.csv. An episode is a run of past origins in one of them, some with the
history cut short or with one locality alone. The priors minimise the error of the forecasts made
from those origins. Each group of episodes is scored with priors chosen on the other groups.
--write then chooses on all groups, and replaces the package's guide_priors.csv.

This scores the guide alone, on final data, and fits no epidemic model.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import optimize, stats

from sirbayes.forecasting import score_quantiles
from sirbayes.forecasting._guide import DEGREES, ERROR_PER_SCALE
from sirbayes.forecasting._hubverse import HUB_LEVELS
from sirbayes.forecasting._predictors import OFFSET, Predictors
from sirbayes.forecasting._regression import HORIZONS, PRIORS_FILE, Evidence, Prior, as_matrix

# Group, file, first and last origin, weeks between origins, weeks of history, a locality alone.
EPISODES = [
    ("influenza 2022-23", "flu", "2022-09", "2023-05", 2, None, False),
    ("influenza 2023-24", "flu", "2023-10", "2024-04", 1, None, False),
    ("influenza 2023-24", "flu", "2023-10", "2024-04", 2, 60, False),
    ("influenza 2023-24", "flu", "2023-10", "2024-04", 2, 16, False),
    ("influenza 2023-24", "flu", "2023-08", "2024-04", 1, None, True),
    ("influenza 2024-25", "flu", "2024-11-16", "2025-05", 1, None, False),
    ("influenza 2024-25", "flu", "2024-11-16", "2025-05", 2, 60, False),
    ("influenza 2024-25", "flu", "2024-12", "2025-05", 2, 16, False),
    ("influenza 2024-25", "flu", "2024-08", "2025-05", 1, None, True),
    ("dengue 2011-17", "dengue", "2011", "2017-05", 7, None, False),
    ("dengue 2011-17", "dengue", "2011", "2017-05", 3, None, True),
    ("dengue 2018-24", "dengue", "2018", "2024-05", 7, None, False),
    ("dengue 2018-24", "dengue", "2018", "2024-05", 7, 70, False),
    ("COVID-19 Europe", "europe", "2021-03", "2022-03", 2, None, False),
    ("COVID-19 Europe", "europe", "2022-04", "2022-11", 2, None, False),
    ("COVID-19 Brazil 2020-21", "brazil", "2020-06", "2022-02", 3, None, False),
    ("COVID-19 Brazil 2022-24", "brazil", "2022-04", "2023-01", 2, None, False),
    ("COVID-19 Brazil 2022-24", "brazil", "2023-02", "2024-08", 3, 70, False),
]
FIRMNESS = 50  # a prior's precision before tuning, for a term of typical size
MEAN_PENALTY, SD_PENALTY = 0.04, 0.02  # towards coefficients of 0, and towards that precision


@dataclass
class Case:
    """The forecasts from one origin for one horizon. Arrays have a row for each locality."""

    evidence: Evidence
    terms: dict[str, np.ndarray]
    spread_terms: dict[str, np.ndarray]
    level: np.ndarray
    last: np.ndarray
    truth: np.ndarray
    weight: float


def read_weeks(data: Path) -> dict[str, pd.DataFrame]:
    def wide(file: str, column: str) -> pd.DataFrame:
        rows = pd.read_csv(data / file, parse_dates=["date"], keep_default_na=False, na_values="")
        return rows.pivot(index="date", columns="locality", values=column).astype(float)

    brazil = wide("tidy/brazil_states_ministry.csv", "cases").ffill().diff()
    return {
        "flu": wide("flusight/truth.csv.gz", "new_admissions").drop(columns="US"),
        "dengue": wide("dengue/dengue_states.csv.gz", "new_cases").drop(columns="ES"),
        "europe": wide("hub/truth.csv.gz", "new_cases").resample("W-SAT").sum(min_count=7),
        "brazil": brazil.resample("W-SAT").sum(min_count=7),
    }


def cases_of(
    weeks: pd.DataFrame, first: str, last: str, every: int, history: int | None, alone: bool
) -> Iterator[tuple[int, Case]]:
    origins = weeks.index.get_indexer(weeks.loc[first:last].index[::every])
    for k, origin in enumerate(origins):
        counts = weeks.to_numpy()[:, [k * 7 % weeks.shape[1]] if alone else slice(None)]
        seen = counts[: origin + 1][-(history or 0) :]
        predictors = Predictors(seen, seen.shape[1], HORIZONS[-1])
        for horizon in (h for h in HORIZONS if origin + h < len(counts)):
            truth = counts[origin + horizon]
            (places,) = np.nonzero(predictors.usable[-1] & (truth >= 0))
            if len(places):
                at = (np.full(len(places), len(seen) - 1), places)
                yield horizon, Case(
                    Evidence(predictors, horizon),
                    predictors.growth_terms(horizon, at),
                    predictors.spread_terms(at),
                    predictors.level[at],
                    seen[at],
                    truth[places],
                    (0.5 if alone else 1) / len(origins) / len(places),
                )  # fmt: skip


def tune(cases: list[Case], horizon: int) -> Prior:
    """Minimise a smoothed absolute error, which counts more where counts are high."""
    which = np.repeat(np.arange(len(cases)), [len(case.truth) for case in cases])
    starts = np.flatnonzero(np.diff(which, prepend=-1))
    terms = np.vstack([as_matrix(case.terms) for case in cases])
    spread_terms = np.vstack([as_matrix(case.spread_terms) for case in cases])
    change = np.concatenate([np.log(case.truth + OFFSET) - case.level for case in cases])
    height, size = (np.concatenate([c.spread_terms[k] for c in cases]) for k in ("height", "size"))
    weight = np.array([case.weight for case in cases])[which]
    weight *= np.sqrt(height + 0.15) * np.exp(0.3 * size.clip(max=0))
    weight /= weight.sum()

    # In units in which every term and a typical error are of size 1.
    typical = 0.15 * horizon**0.7
    unit, n = typical / np.sqrt(weight @ terms**2), terms.shape[1]
    precision = np.array([case.evidence.precision for case in cases]) * np.outer(unit, unit)
    pull = np.array([case.evidence.pull for case in cases]) * unit
    scaled = terms * unit / typical

    def errors(mean: np.ndarray, firmness: np.ndarray) -> tuple[np.ndarray, ...]:
        covariance = np.linalg.inv(precision + np.diag(firmness))
        fitted = np.einsum("cij,cj->ci", covariance, pull + firmness * mean)
        return change / typical - (scaled * fitted[which]).sum(axis=1), fitted, covariance

    def loss(x: np.ndarray) -> tuple[float, np.ndarray]:
        mean, own, firmness = x[:n], x[n:], FIRMNESS * np.exp(x[n:])
        error, fitted, covariance = errors(mean, firmness)
        size = np.sqrt(error**2 + 0.5)
        by_fitted = np.add.reduceat(-(weight * error / size)[:, None] * scaled, starts)
        by_mean = np.einsum("cij,cj->ci", covariance, by_fitted) * firmness
        by_firmness = (by_mean * (mean - fitted)).sum(axis=0)
        value = weight @ size + MEAN_PENALTY * mean @ mean + SD_PENALTY * own @ own
        slopes = by_mean.sum(axis=0) + 2 * MEAN_PENALTY * mean, by_firmness + 2 * SD_PENALTY * own
        return value, np.concatenate(slopes)

    x = optimize.minimize(loss, np.zeros(2 * n), jac=True, method="L-BFGS-B").x
    firmness = FIRMNESS * np.exp(x[n:])
    missed = typical * np.abs(errors(x[:n], firmness)[0])
    spread = np.log(weight @ missed) * np.eye(spread_terms.shape[1])[0]
    for _ in range(20):  # Fisher scoring for a log-linear mean
        excess = (missed / np.exp(spread_terms @ spread)).clip(max=5) - 1
        weighted = spread_terms.T * weight
        spread += np.linalg.solve(weighted @ spread_terms, weighted @ excess)
    return Prior(x[:n] * unit, unit / np.sqrt(firmness), spread)


def scores(cases: list[Case], prior: Prior) -> pd.DataFrame:
    tables = []
    steps = stats.t.ppf(HUB_LEVELS, DEGREES) / ERROR_PER_SCALE
    for case in cases:
        growth, spread = case.evidence.coefficients(prior)
        median = case.level + as_matrix(case.terms) @ growth
        logs = median[:, None] + np.outer(np.exp(as_matrix(case.spread_terms) @ spread), steps)
        tables.append(
            np.column_stack([(np.exp(logs) - OFFSET).clip(0).round(), case.last, case.truth])
        )
    *quantiles, last, truth = np.vstack(tables).T
    return score_quantiles(np.transpose(quantiles), truth).assign(
        flat=np.abs(truth - last), log_flat=np.abs(np.log1p(truth) - np.log1p(last))
    )


def write(priors: dict[int, Prior], example: Case) -> None:
    names = {"mean": example.terms, "sd": example.terms, "spread": example.spread_terms}
    parts = {
        part: pd.DataFrame({h: getattr(prior, part) for h, prior in priors.items()}, list(terms))
        for part, terms in names.items()
    }
    pd.concat(parts, names=["part", "term"]).to_csv(PRIORS_FILE, float_format="%.3g")


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    weeks = read_weeks(arguments.data)
    cases = {episode: list(cases_of(weeks[episode[1]], *episode[2:])) for episode in EPISODES}

    def chosen(episodes: list[tuple], horizon: int) -> list[Case]:
        return [case for episode in episodes for h, case in cases[episode] if h == horizon]

    print("WIS over the absolute error of 'no change', natural and log; then 50% and 95% coverage.")
    print(f"{'':58}{'1 to 4 weeks ahead':26}6 to 30 weeks ahead")
    for group in dict.fromkeys(episode[0] for episode in EPISODES):
        others = [episode for episode in EPISODES if episode[0] != group]
        priors = {horizon: tune(chosen(others, horizon), horizon) for horizon in HORIZONS}
        for episode in (episode for episode in EPISODES if episode[0] == group):
            history = f"{episode[5] or 'all'} weeks{', alone' * episode[6]}"
            line = f"{group:25}from {episode[2][:7]:9}{history:19}"
            for horizons in (HORIZONS[:4], HORIZONS[4:]):
                scored = [scores(own, priors[h]) for h in horizons if (own := chosen([episode], h))]
                mean = pd.concat(scored).mean()
                line += f"{mean.wis / mean.flat:.3f} {mean.log_wis / mean.log_flat:.3f} "
                line += f"{mean.in_50:4.0%} {mean.in_95:4.0%}     "
            print(line.rstrip(), flush=True)
    if arguments.write:
        priors = {horizon: tune(chosen(EPISODES, horizon), horizon) for horizon in HORIZONS}
        write(priors, cases[EPISODES[0]][0][1])


if __name__ == "__main__":
    main()
