"""Write the simulated example files. Run it from anywhere: python data/simulate.py"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

FOLDER = Path(__file__).parent
LEAD_IN = 40  # days simulated before the first row
WEEKDAYS = np.array([1.2, 1.1, 1.05, 1.05, 1.0, 0.8, 0.8])


def weights(mean, sd):
    """A gamma distribution, rounded to days 0 to 39."""
    edges = stats.gamma.cdf(np.arange(41) - 0.5, (mean / sd) ** 2, scale=sd**2 / mean)
    return np.diff(edges) / edges[-1]


def infections(rt, generation_time, first):
    """The renewal equation, with `first` infections on the day after the lead-in."""
    lags = generation_time[1:] / generation_time[1:].sum()
    daily = [1.0] * len(lags)
    for r in np.r_[[rt[0]] * LEAD_IN, rt]:
        daily.append(r * lags @ daily[: -len(lags) - 1 : -1])
    daily = np.array(daily[len(lags) :])
    return daily * first / daily[LEAD_IN]


def delayed(daily, mean, sd):
    return np.convolve(daily, weights(mean, sd))[LEAD_IN : len(daily)]


def noisy(rng, mean, size=60):
    return rng.negative_binomial(size, size / (size + mean))


def flu(rng):
    dates = pd.date_range("2024-11-04", periods=84)
    rt = np.interp(np.arange(84), [0, 35, 70, 83], [1.25, 1.22, 0.88, 0.84])
    daily = infections(rt, weights(3.2, 2.1), first=120)
    cases = noisy(rng, 0.2 * delayed(daily, 4, 2) * WEEKDAYS[dates.day_of_week])
    wastewater = 50 * delayed(daily, 4, 3) * rng.lognormal(0, 0.25, 84)
    table = {
        "locality": "Example City",
        "date": dates,
        "new_cases": cases,
        "new_admissions": rng.poisson(0.02 * delayed(daily, 5, 3)),
        "wastewater": pd.Series(wastewater.round(-2)).where(dates.day_of_week.isin([0, 3])),
        "population": 2_000_000,
    }
    pd.DataFrame(table).to_csv(FOLDER / "simulated_flu.csv", index=False, float_format="%.0f")


def towns(rng):
    dates, tables, features = pd.date_range("2021-01-04", periods=56), [], []
    last_rt = {"Alder": 1.4, "Birch": 1.2, "Cedar": 1.0, "Elm": 1.1, "Hazel": 0.85, "Oak": 0.7}
    # Neighbours share the corners of an uneven grid.
    grid = np.dstack(np.mgrid[:7, :5]) / 10 + rng.uniform(-0.035, 0.035, (7, 5, 2))
    around = np.array([(0, 0), (1, 0), (2, 0), (2, 1), (2, 2), (1, 2), (0, 2), (0, 1), (0, 0)])
    for k, (name, last) in enumerate(last_rt.items()):
        daily = infections(np.interp(np.arange(56), [10, 40], [1.15, last]), weights(7, 7), 60)
        cases = noisy(rng, delayed(daily, 5, 3) * WEEKDAYS[dates.day_of_week])
        table = {"locality": name, "date": dates, "new_cases": cases}
        tables.append(pd.DataFrame(table).assign(population=900_000 - 100_000 * k))
        ring = grid[tuple((around + np.array([k % 3 * 2, k // 3 * 2])).T)].round(3).tolist()
        geometry = {"type": "Polygon", "coordinates": [ring]}
        features.append({"type": "Feature", "properties": {"name": name}, "geometry": geometry})
    pd.concat(tables).to_csv(FOLDER / "simulated_towns.csv", index=False)
    boundaries = json.dumps({"type": "FeatureCollection", "features": features})
    (FOLDER / "simulated_towns.geojson").write_text(boundaries + "\n")


def line_list(rng):
    dates = pd.date_range("2024-03-04", periods=63)
    daily = infections(np.full(63, 1.15), weights(3.3, 1.3), first=4)
    onsets = dates.repeat(rng.poisson(delayed(daily, 3.4, 1.2)))
    waits = rng.choice(40, len(onsets), p=weights(4, 3))
    table = pd.DataFrame(
        {"onset_date": onsets, "report_date": onsets + pd.to_timedelta(waits, "D")}
    )
    table["age_group"] = rng.choice(["0-17", "18-64", "65+"], len(table), p=[0.25, 0.55, 0.2])
    known = table[table["report_date"] <= dates[-1]].sort_values("report_date", kind="stable")
    known.insert(0, "case_id", range(1, len(known) + 1))
    known.to_csv(FOLDER / "simulated_line_list.csv", index=False)


def seasons(rng):
    dates = pd.date_range(end="2024-11-30", periods=115, freq="7D")
    peaks = pd.to_datetime(["2023-01-10", "2024-01-28", "2025-01-20"]).to_numpy()
    days = (dates.to_numpy()[:, None] - peaks) / np.timedelta64(1, "D")
    waves = np.exp(-0.5 * (days / 35) ** 2) @ [0.8, 1.1, 1.0]
    tables = []
    for name, people in {"North": 3_000_000, "South": 5_000_000}.items():
        admissions = noisy(rng, people * (3e-6 + 1e-4 * waves))
        table = {"locality": name, "date": dates, "new_admissions": admissions}
        tables.append(pd.DataFrame(table).assign(population=people))
    pd.concat(tables).to_csv(FOLDER / "simulated_seasons.csv", index=False)


def ages(rng):
    dates, labels = pd.date_range("2024-09-02", periods=84), ["0-17", "18-64", "65+"]
    people, admitted = np.array([400_000, 1_200_000, 400_000]), [0.004, 0.015, 0.12]
    contacts = np.array([[8, 4.5, 0.5], [1.5, 8, 1], [0.5, 3, 3]])
    spread = 1.35 * contacts / np.linalg.eigvals(contacts).real.max()  # R0 is 1.35
    doses = np.outer(np.arange(84) >= 42, [0, 500, 1500])
    protected = 0.7 * np.vstack([np.zeros((30 + 14, 3)), doses]).cumsum(axis=0) / people
    daily, escaped = np.tile(1e-5 * people, (30 + 84, 1)), np.ones(3)
    generation = weights(5.2, 2.9)[1:] / weights(5.2, 2.9)[1:].sum()
    for day in range(1, len(daily)):
        recent = generation @ daily[(day - np.arange(1, len(generation) + 1)).clip(0)]
        reached = escaped * -np.expm1(-spread @ (recent / people))
        daily[day], escaped = reached * (1 - protected[day]) * people, escaped - reached
    tables = []
    for k, label in enumerate(labels):
        table = {"date": dates, "age_group": label, "population": people[k]}
        for name, share, delay in (
            ("cases", 0.3, (7.8, 3.7)),
            ("admissions", admitted[k], (10.8, 4.8)),
        ):
            means = share * np.convolve(daily[:, k], weights(*delay))[30 : len(daily)]
            table[f"new_{name}"] = rng.poisson(means)
        tables.append(pd.DataFrame(table).assign(new_vaccinated=doses[:, k]))
    pd.concat(tables).to_csv(FOLDER / "simulated_ages.csv", index=False)
    pairs = pd.MultiIndex.from_product([labels, labels], names=["age_group", "contact_age_group"])
    pd.DataFrame({"contacts": contacts.ravel()}, pairs).to_csv(FOLDER / "simulated_contacts.csv")


if __name__ == "__main__":
    for seed, write in enumerate([flu, towns, line_list, seasons, ages]):
        write(np.random.default_rng(seed))
