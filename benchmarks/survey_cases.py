"""The real series that robustness.py fits, by kind of model. Each yields a `Case`."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import sirbayes as sb

WINDOWS = {"first 60 days": (0, 60), "first 450": (0, 450), "120 in the middle": (0.45, 120)}
WINDOWS |= {"last 200": (-200, 200), "whole": (0, 10_000)}
DAY = np.timedelta64(1, "D")


class Case(NamedTuple):
    file: str
    window: str
    series: sb.Series
    start: np.datetime64
    end: np.datetime64
    options: dict


def default(folder):
    """Cases and deaths, with default settings."""
    tidy = folder / "tidy"
    for path in sorted(set(tidy.glob("*.csv")) - {tidy / "populations.csv"}):
        for series in sb.read_all(path, population=tidy / "populations.csv").values():
            onset = series.cases.date[np.argmax(series.cases.total > 0)]
            span, seen = (series.end - onset) // DAY, set()
            for window, (offset, length) in WINDOWS.items():
                first = round(offset * span) if 0 <= offset < 1 else max(span + offset, 0)
                start = onset + first * DAY
                end = min(start + length * DAY, series.end)
                if (start, end) not in seen:  # a short series has fewer different windows
                    seen.add((start, end))
                    yield Case(path.stem, window, series, start, end, {})


def renewal(folder):
    """Every fourth of those windows that is under a year, with its disease's generation time."""
    for case in [case for case in default(folder) if case.end - case.start < 365 * DAY][::4]:
        disease = next((name for name in ("ebola", "mpox") if name in case.file), "covid-19")
        yield case._replace(options={"disease": disease})


def stretches(series, days, apart):
    for start in np.arange(series.start, series.end - days * DAY, apart * DAY):
        yield str(start), series, start, start + (days - 1) * DAY


def signals(folder):
    """Admissions, occupancy and wastewater: each alone, and with all else that a place has."""
    germany = pd.read_csv(folder / "signals/germany.csv.gz").drop(columns="wastewater_sites")
    places = [
        ("new_zealand", folder / "signals/new_zealand.csv.gz", 5_150_000, "covid-19-omicron"),
        ("scotland", folder / "signals/scotland.csv.gz", 5_466_000, "covid-19"),
    ]
    for name, rows in germany.groupby("disease"):
        disease = "covid-19-omicron" if "covid" in name.lower() else name
        places.append((f"germany {name}", rows.drop(columns="disease"), 83_500_000, disease))
    for file, source, population, disease in places:
        whole = sb.read(source, population=population)
        for window, series, start, end in stretches(whole, 180, 330):
            present = list(series.between(start, end).counts)
            alone = [[name] for name in present if name not in ("cases", "deaths")]
            for used in dict.fromkeys(map(tuple, [present, *alone])):
                settings = {f"signals.{name}.use": False for name in present if name not in used}
                options = {"disease": disease, "settings": settings}
                yield Case(file, f"{window} {'+'.join(used)}", series, start, end, options)


def nowcasts(folder):
    """The last 120 days of German admissions, as they were known on two dates."""
    cells = pd.read_csv(folder / "nowcast/triangle.csv.gz", parse_dates=["report_date"])
    for known in ("2021-12-01", "2022-03-15"):
        rows = cells[cells["report_date"] <= known]
        for series in sb.read_all(rows, population=folder / "nowcast/populations.csv").values():
            start, options = series.end - 119 * DAY, {"disease": "covid-19"}
            yield Case("triangle", known, series, start, series.end, options)


def groups(folder):
    """German cases and admissions in six age groups."""
    age = folder / "age"
    whole = sb.read(
        age / "germany_by_age.csv.gz", by="age_group", population=age / "populations.csv"
    )
    for stretch in stretches(whole, 120, 75):
        yield Case("germany_by_age", *stretch, {"contacts": age / "contacts.csv"})


def years(folder):
    """Whole weekly series, of every fourth place: influenza admissions, and dengue."""
    for file, disease in (("flusight/truth", "influenza"), ("dengue/dengue_states", "dengue")):
        path = folder / f"{file}.csv.gz"
        for series in list(
            sb.read_all(path, population=path.with_name("populations.csv")).values()
        )[::4]:
            yield Case(file, "whole", series, series.start, series.end, {"disease": disease})


KINDS = {f.__name__: f for f in (default, renewal, signals, nowcasts, groups, years)}
