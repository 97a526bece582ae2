"""Simulated late reports, one person at a time."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2023-01-02")  # a Monday


def day(number):
    return START + pd.to_timedelta(number, "D")


def triangle(rates, seed, mean_delay=3.0, closed=lambda report: False, locality="here"):
    """Changes by event and report date. Reports due on a `closed` day wait for an open one."""
    rng = np.random.default_rng(seed)
    event = np.repeat(np.arange(len(rates)), rng.poisson(rates))
    mean = np.broadcast_to(mean_delay, len(rates))[event]
    report = event + np.minimum(rng.gamma(2, mean / 2), 14).astype(int)
    while np.any(waits := closed(report)):
        report = report + waits
    people = pd.DataFrame({"date": day(event), "report_date": day(report), "new_cases": 1})
    every_day = day(np.arange(len(rates)))
    zeros = pd.DataFrame({"date": every_day, "report_date": every_day, "new_cases": 0})
    cells = pd.concat([people, zeros]).groupby(["date", "report_date"], as_index=False).sum()
    return cells.assign(locality=locality)


def until(cells, last):
    return cells[cells["report_date"] <= day(last)]


def copies(cells, days):
    """The whole data as they stood on each of these days."""
    stood = (
        until(cells, last)
        .groupby(["locality", "date"], as_index=False)["new_cases"]
        .sum()
        .assign(as_of=day(last))
        for last in days
    )
    return pd.concat(stood)


def eventual(cells):
    return cells.groupby("date")["new_cases"].sum()
