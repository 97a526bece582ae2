"""Draws summarised as the credible bands that every table holds."""

import numpy as np
import pandas as pd

LEVELS = {
    "q025": 0.025,
    "q05": 0.05,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q95": 0.95,
    "q975": 0.975,
}


def quantiles(draws: np.ndarray, levels: list[float]) -> np.ndarray:
    """Like `np.quantile` over draws (draw, column), but several times faster: (column, level)."""
    ranked = np.array(draws.T, order="C")
    ranked.sort(axis=1)
    position = np.array(levels) * (len(draws) - 1)
    below = np.floor(position).astype(int)
    low, high = ranked[:, below].astype(float), ranked[:, np.ceil(position).astype(int)]
    return low + (position - below) * (high - low)


def summary_of(draws: np.ndarray) -> dict[str, float]:
    """Return the mean and the quantiles of draws (draw,), as `summary.json` holds them."""
    values = [draws.mean(), *quantiles(draws[:, None], list(LEVELS.values()))[0]]
    return {name: float(f"{v:.6g}") for name, v in zip(["mean", *LEVELS], values, strict=True)}


def band_table(locality: str, variables: dict[str, tuple[np.ndarray, np.ndarray]]) -> pd.DataFrame:
    """Return `locality, date, variable, mean, q025 … q975` from each (dates, draws by date)."""
    dates, draws = zip(*variables.values(), strict=True)
    bands = np.vstack([quantiles(part, list(LEVELS.values())) for part in draws])
    return pd.DataFrame(
        {
            "locality": locality,
            "date": np.concatenate(dates).astype("datetime64[s]"),
            "variable": np.repeat(list(variables), [len(part) for part in dates]),
            "mean": np.concatenate([part.mean(axis=0, dtype=float) for part in draws]),
            **dict(zip(LEVELS, bands.T, strict=True)),
        }
    )
