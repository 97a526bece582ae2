"""Score a backtest on a forecast hub's targets, beside the hub's own models.

    sirbayes backtest HUB/vintages.csv.gz --population HUB/populations.csv --out DIR
    python benchmarks/hub_skill.py DIR HUB

HUB holds reference_scores.csv.gz: the scores of the hub's baseline, its ensemble and others, with
the final data's total for each target. Relative WIS is a model's sum over the hub baseline's.
"""

import argparse
import sys
from pathlib import Path

import pandas as pd

from sirbayes.forecasting import score_quantiles
from sirbayes.forecasting._targets import signal_of

KEYS = ["locality", "target", "last_observed_date", "horizon"]
MODELS = {
    "EuroCOVIDhub-ensemble": "ensemble",
    "epiforecasts-EpiNow2": "EpiNow2",
    "EuroCOVIDhub-baseline": "baseline",
    "FluSight-ensemble": "ensemble",
    "UMass-flusion": "flusion",
    "FluSight-baseline": "baseline",
}


def read_quantiles(backtest: Path) -> pd.DataFrame:
    """Return a row for each target and a column for each level."""
    rows = pd.read_csv(backtest / "forecasts.csv", keep_default_na=False)
    rows = rows.rename(columns={"location": "locality", "reference_date": "last_observed_date"})
    rows["target"] = rows["target"].map(signal_of)
    return rows.pivot(index=KEYS, columns="output_type_id", values="value")


def scores_on_shared_targets(quantiles: pd.DataFrame, reference: pd.DataFrame) -> pd.DataFrame:
    """Return every model's scores, with the baseline's beside each, on the targets forecast."""
    baseline = reference[reference["model"] == "baseline"].set_index(KEYS)
    baseline = baseline[baseline.index.isin(quantiles.index)]
    ours = score_quantiles(quantiles.loc[baseline.index], baseline["observed"])
    ours = ours.set_index(baseline.index).reset_index().assign(model="sirbayes")
    scores = pd.concat([ours, reference[reference["model"] != "baseline"]])
    return scores.merge(baseline[["wis", "log_wis"]].add_suffix("_baseline").reset_index(), on=KEYS)


def skill(scores: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    groups = scores.groupby([*by, "model"])
    table = pd.DataFrame(
        {
            "WIS": groups["wis"].sum() / groups["wis_baseline"].sum(),
            "log WIS": groups["log_wis"].sum() / groups["log_wis_baseline"].sum(),
            "50%": groups["in_50"].mean(),
            "95%": groups["in_95"].mean(),
        }
    )
    peers = [name for name in scores["model"].unique() if name != "sirbayes"]
    table = table.unstack("model").swaplevel(axis=1)[["sirbayes", *peers]]
    table.insert(0, ("", "targets"), groups.size().xs("sirbayes", level="model"))
    return table


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("backtest", type=Path, help="the --out folder of `sirbayes backtest`")
    parser.add_argument("hub", type=Path, help="the folder with reference_scores.csv.gz")
    arguments = parser.parse_args()
    try:
        quantiles = read_quantiles(arguments.backtest)
        reference = pd.read_csv(arguments.hub / "reference_scores.csv.gz", keep_default_na=False)
    except OSError as error:
        parser.error(f"cannot read {error.filename}: {error.strerror}")
    reference["model"] = reference["model"].map(MODELS)
    scores = scores_on_shared_targets(quantiles, reference.dropna(subset="model"))
    scores["season"] = pd.to_datetime(scores["last_observed_date"]).dt.to_period("Y-JUL")
    found, wanted = (len(table.drop_duplicates(KEYS)) for table in (scores, reference))
    if not found:
        parser.error("the backtest has none of the hub's targets")
    for by in ([], ["season"], ["horizon"], ["locality"]):
        title = f"By {by[0]}" if by else "Overall"
        print(f"{title}\n{skill(scores, ['target', *by]).to_string(float_format='%.3f')}\n")
    if found < wanted:
        print(
            f"INCOMPLETE: every model is scored on only {found:,} of the hub's {wanted:,} targets."
        )
        return 1
    print(f"All {wanted:,} of the hub's targets are scored.")
    return 0


if __name__ == "__main__":
    sys.exit(main())
