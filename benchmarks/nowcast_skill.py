"""Score `sirbayes.nowcast` on real late reports.

    python benchmarks/nowcast_skill.py germany FOLDER [--weekday N]
    python benchmarks/nowcast_skill.py weekly VINTAGES

FOLDER holds the German Hospitalization Nowcast Hub's triangle.csv.gz and reference_scores.csv.gz.
The hub's models are scored on Mondays; `--weekday` moves each nowcast that many days later.
VINTAGES holds weekly copies of weekly counts, such as FluSight's. Relative WIS is a model's sum
over that of "frozen", which takes the count reported so far as final.
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd

import sirbayes as sb

LEVELS = {
    "q025": 0.025,
    "q10": 0.1,
    "q25": 0.25,
    "q50": 0.5,
    "q75": 0.75,
    "q90": 0.9,
    "q975": 0.975,
}
KEYS = ["locality", "as_of", "date"]
DAY = pd.Timedelta(days=1)


def scored(rows: pd.DataFrame) -> pd.DataFrame:
    levels = np.array(list(LEVELS.values()))
    error = rows[["observed"]].to_numpy() - rows[list(LEVELS)].to_numpy()
    return rows.assign(
        wis=2 * np.maximum(levels * error, (levels - 1) * error).mean(axis=1),
        frozen=abs(rows["observed"] - rows["reported"]),
        in_50=rows["observed"].between(rows["q25"], rows["q75"]),
        in_95=rows["observed"].between(rows["q025"], rows["q975"]),
    )


def skill(scores: pd.DataFrame, by: str | list[str]) -> str:
    groups = scores.groupby(by)
    table = groups[["in_50", "in_95"]].mean()
    table.insert(0, "relative WIS", groups["wis"].sum() / groups["frozen"].sum())
    return table.assign(targets=groups.size()).round(3).to_string()


def nowcasts(path: Path, dates: list[pd.Timestamp], max_delay: int) -> pd.DataFrame:
    started = time.process_time()
    result = sb.nowcast(path, as_of=dates, max_delay=max_delay, past_weeks=0, workers=1)
    made, failed = (len(result.summary[key]) for key in ("nowcasts", "failed"))
    print(f"{made} nowcasts in {time.process_time() - started:.0f} CPU seconds; {failed} refused")
    return result.table.query("days == 7").assign(model="sirbayes")


def germany(folder: Path, weekday: int) -> None:
    hub = pd.read_csv(folder / "reference_scores.csv.gz", parse_dates=["as_of", "date"])
    rows = nowcasts(folder / "triangle.csv.gz", list(hub["as_of"].unique() + weekday * DAY), 40)
    if not weekday:
        ours = scored(rows.merge(hub.query("model == 'frozen'")[[*KEYS, "observed"]]))
        scores = pd.concat([ours, hub.merge(ours[[*KEYS, "frozen"]])]).query("model != 'frozen'")
    else:
        cells = pd.read_csv(folder / "triangle.csv.gz", parse_dates=["date", "report_date"])
        cells = cells[cells["report_date"] - cells["date"] <= 40 * DAY]
        daily = cells.groupby(["date", "locality"])["new_admissions"].sum().unstack()
        observed = daily.rolling(7).sum().stack().rename("observed").reset_index()
        scores = scored(rows[rows["as_of"] - rows["date"] <= 14 * DAY].merge(observed))
    print(skill(scores, "model"), skill(scores, ["locality", "model"]), sep="\n\n")


def weekly(path: Path) -> None:
    """Nowcast every fourth copy. The target is each week's count four copies after its first."""
    copies = pd.read_csv(path, parse_dates=["as_of", "date"], keep_default_na=False, na_values="")
    copies = copies.rename(columns={copies.columns[-1]: "observed"}).query("locality != 'US'")
    age = (copies["as_of"] - copies["date"]).dt.days // 7
    rows = nowcasts(path, sorted(copies["as_of"].unique())[7::4], 32)
    rows["weeks old"] = (rows["as_of"] - rows["date"]).dt.days // 7
    later = copies[age == 4].drop(columns="as_of").dropna()
    scores = scored(rows[rows["weeks old"] < 3].merge(later))
    print(skill(scores, "model"), skill(scores, "weeks old"), sep="\n\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["germany", "weekly"])
    parser.add_argument("path", type=Path)
    parser.add_argument("--weekday", type=int, default=0, choices=range(5))
    given = parser.parse_args()
    germany(given.path, given.weekday) if given.study == "germany" else weekly(given.path)
