"""Fit real series of many kinds, in many windows, and count the fits that converge.

python benchmarks/robustness.py DATA_FOLDER [--only renewal groups ...] [--every N] [--csv FILE]

survey_cases.py lists the files that DATA_FOLDER must hold.

A converged fit is also checked against the counts themselves: where a fortnight's cases clearly
rose or fell against the fortnight before, Rt between the two must not confidently say otherwise.
"""

import argparse
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor, as_completed
from pathlib import Path

import numpy as np
import pandas as pd
from survey_cases import KINDS

import sirbayes as sb


def contradictions(fit):
    """How many clear doublings or halvings there were, and how many Rt contradicts."""
    reports = fit.trace["observed_data"]
    if "cases" not in reports:
        return 0, 0
    counts = pd.DataFrame(
        {name: reports[name].values for name in ("cases", "cases_days")},
        reports["cases_date"].values,
    )
    weeks = counts.resample("7D").sum()
    usable = (weeks["cases_days"] >= 5) & (weeks["cases"] >= 50)
    # Logs, because Rt sets growth rates: a plain sum would be all its higher week.
    level = np.log((weeks["cases"] / weeks["cases_days"]).where(usable)).rolling(2).mean()
    ratio = np.exp(level.shift(-1) - level.shift(1)).iloc[::2].dropna()
    clear = ratio[(ratio > 2) | (ratio < 0.5)]
    draws, wrong = fit.draws("rt"), 0
    for date, change in clear.items():
        days = np.abs((fit.dates - date).days + 5) <= 7
        chance = (draws[:, days].mean(axis=1) > 1).mean()
        wrong += chance < 0.05 if change > 1 else chance > 0.95
    return len(clear), wrong


def run(case, method):
    began = time.process_time()
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    try:
        data = case.series.between(case.start, case.end)
        fit = sb.fit(data, seed=1, cores=1, method=method, **case.options)
    except sb.SirbayesError as error:
        status = "refused" if isinstance(error, sb.DataError) else "failed"
        return {"status": status, "reason": str(error)}
    row = {"seconds": time.process_time() - began}
    summary, forecast = fit.summary(), fit.forecast()
    row["clear_changes"], row["contradicted"] = contradictions(fit)
    row["finite"] = np.isfinite(forecast.select_dtypes("number")).all(axis=None)
    row["warnings"] = " ".join(sorted({warning["kind"] for warning in summary["warnings"]}))
    row["highest_rt"] = fit.rt()["q50"].max()
    return row | {"status": summary["status"], "days": len(fit.dates), **summary["diagnostics"]}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=KINDS, default=list(KINDS))
    parser.add_argument("--every", type=int, default=1, help="fit only every Nth series and window")
    parser.add_argument("--most-days", type=int, default=10_000, help="skip longer windows")
    parser.add_argument("--method", default="nuts")
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--csv", type=Path)
    options = parser.parse_args()
    longest = np.timedelta64(options.most_days, "D")
    warnings.simplefilter("ignore", sb.SirbayesWarning)
    chosen = []
    for kind in options.only:
        cases = [case for case in KINDS[kind](options.folder) if case.end - case.start <= longest]
        chosen += [(kind, case) for case in cases[:: options.every]]
    print(pd.Series([kind for kind, _ in chosen]).value_counts().to_dict(), file=sys.stderr)
    rows = []
    with ProcessPoolExecutor(options.workers) as pool:
        futures = {pool.submit(run, case, options.method): (kind, case) for kind, case in chosen}
        for done in as_completed(futures):
            kind, (file, window, series, *_) = futures[done]
            row = {"kind": kind, "file": file, "locality": series.locality, "window": window}
            # Raising would show the crash only an hour later, once the pool had emptied.
            crash = done.exception()
            row |= {"status": "crashed", "reason": repr(crash)} if crash else done.result()
            rows.append(row)
            shown = (f"{v:.4g}" if isinstance(v, float) else str(v) for v in row.values())
            print(*shown, file=sys.stderr)
    table = pd.DataFrame(rows)
    if options.csv:
        table.to_csv(options.csv, index=False)
    fitted = table[table["status"] != "refused"]
    print(table[table["status"] != "ok"].dropna(axis=1, how="all").to_string(), end="\n\n")
    print(pd.crosstab(table["kind"], table["status"]).to_string())
    print(f"Converged: {(fitted['status'] == 'ok').mean():.1%} of {len(fitted)}")
    print("Attempts:", fitted["attempts"].value_counts().sort_index().to_dict())
    print(
        f"Contradicted: {fitted['contradicted'].sum():.0f} of {fitted['clear_changes'].sum():.0f}"
    )
    print("Share of fits with each warning:")
    print(fitted["warnings"].str.get_dummies(" ").mean().round(3).to_string())
    columns = ["seconds", "attempts", "laplace_kl", "laplace_rt_error"]
    for by in (fitted["kind"], (fitted["days"] > 730).rename("over two years")):
        print(fitted.groupby(by)[columns].quantile([0.5, 0.9, 1]).astype(float).round(3))


if __name__ == "__main__":
    main()
