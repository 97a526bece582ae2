"""The comparison that users hold, and its files."""

import os
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd

from sirbayes._text import did_you_mean
from sirbayes.errors import DataError
from sirbayes.localities._profile import BAND, Profile
from sirbayes.storage.internal import JsonTable, output_folder, write_csv, write_json

FORMAT = 1
MOST_PAIRED = 100
COMPARISON_FILES = ("comparison.csv", "pairs.csv", "loo.csv", "summary.json")


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """Fits side by side. Get one from `sirbayes.compare`.

    A fit's label is its locality, followed by its run's name if several runs have that locality.

    Attributes
    ----------
    date : Timestamp
        The day on which they are compared.
    table : DataFrame
        A row for each fit, the highest median Rt first: the table in `comparison.csv`.
    loo : DataFrame
        Leave-one-out scores of different models of the same reports; empty if there are none.
    differences : dict
        For each assumption on which the runs differ, its value in each run.
    """

    date: pd.Timestamp
    table: pd.DataFrame
    loo: pd.DataFrame
    differences: dict[str, JsonTable]
    _cautions: list[dict[str, str]]
    _profiles: dict[str, Profile]
    _ranked: list[str]  # converged and covering the date, in the order of the table

    @property
    def warnings(self) -> list[str]:
        """What a reader should know before using the numbers."""
        return [caution["text"] for caution in self._cautions]

    def probability_higher(self, label: str, other: str) -> float:
        """Return the probability that the first's Rt exceeds the other's, on `date`."""
        for name in (label, other):
            self._profile(name)
            if name not in self._ranked:
                raise DataError(
                    f"{name!r} did not converge or does not cover {self.date:%Y-%m-%d}, so it is "
                    "not ranked. Fit it again, or compare on another date."
                )
        return float(np.mean(self._profiles[label].rt_draws > self._profiles[other].rt_draws))

    def pairs(self) -> pd.DataFrame:
        """Return `label, other, probability_rt_higher` for the 100 most populous ranked fits."""
        ranked = set(self._ranked)
        largest = [name for name in self._largest(len(self.table)) if name in ranked][:MOST_PAIRED]
        labels = [name for name in self._ranked if name in largest]
        rows = [(a, b, self.probability_higher(a, b)) for a in labels for b in labels if a != b]
        return pd.DataFrame(rows, columns=["label", "other", "probability_rt_higher"])

    def rt(self, *labels: str) -> pd.DataFrame:
        """Return daily bands of Rt, by default of every fit: `label, date, q05 … q95`."""
        labels = labels or tuple(self._profiles)
        profiles = [self._profile(label) for label in labels]
        table = pd.DataFrame(np.vstack([each.rt_band for each in profiles]), columns=list(BAND))
        dates = np.concatenate([each.dates for each in profiles]).astype("datetime64[s]")
        table.insert(0, "date", dates)
        lengths = [len(each.dates) for each in profiles]
        table.insert(0, "label", np.repeat(np.array(labels, dtype=object), lengths))
        return table

    def save(self, out: str | os.PathLike[str]) -> None:
        """Write `comparison.csv`, `pairs.csv`, `loo.csv` and `summary.json` into a folder."""
        with output_folder(out, "compare", COMPARISON_FILES) as folder:
            self._write(folder)

    def __repr__(self) -> str:
        return f"<Comparison of {len(self.table):,} fits on {self.date:%Y-%m-%d}>"

    def _write(self, folder: Path) -> None:
        summary = {
            "format": FORMAT,
            "versions": {"sirbayes": version("sirbayes")},
            "date": self.date,
            "runs": list(self.table["run"].unique()),
            "differences": self.differences,
            "warnings": self._cautions,
        }
        write_csv(self.table, folder / "comparison.csv", digits=6)
        write_csv(self.pairs(), folder / "pairs.csv", digits=4)
        write_csv(self.loo, folder / "loo.csv", digits=6)
        write_json(summary, folder / "summary.json")

    def _largest(self, count: int) -> list[str]:
        """The labels of the most populous fits that have results, the largest first."""
        rows = self.table[self.table["status"] != "failed"]
        return list(rows.sort_values("population", ascending=False, kind="stable")["label"][:count])

    def _profile(self, label: str) -> Profile:
        if label not in self._profiles:
            hint = did_you_mean(label, self._profiles)
            raise DataError(f"The comparison has no fit labelled {label!r}.{hint}")
        return self._profiles[label]
