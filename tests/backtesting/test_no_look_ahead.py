"""Whatever happens to the rows after an origin, its forecast stays the same to the last digit."""

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb

ORIGIN = "2021-02-27"
ONLY_THEN = {"first_origin": ORIGIN, "last_origin": ORIGIN}


def everything_issued(backtest, source, out, **options):
    result = backtest(source, out, **ONLY_THEN, **options)
    assert len(result.forecasts) == 2 * 4 * 23
    return [(out / name).read_bytes() for name in ("forecasts.csv", "references.csv")]


def surge(table, later):
    table.loc[later, ["new_cases", "new_deaths"]] *= 9
    return table


def correction(table, later):
    table.loc[later.idxmax(), "new_cases"] = -3000  # a repair would take this from earlier days
    return table


def new_census(table, later):
    table.loc[later, "population"] = 40_000
    return table


def removed(table, later):
    return table[~later]


@pytest.fixture(scope="module")
def issued(backtest, table, tmp_path_factory):
    return everything_issued(backtest, table, tmp_path_factory.mktemp("issued"))


@pytest.mark.parametrize("change", [surge, correction, new_census, removed])
def test_later_rows_cannot_change_a_forecast(backtest, table, issued, change, tmp_path):
    changed = change(table.copy(), table["date"] > ORIGIN)
    assert everything_issued(backtest, changed, tmp_path) == issued


def test_the_origins_own_row_does(backtest, table, issued, tmp_path):
    changed = table.copy()
    changed.loc[changed["date"] == ORIGIN, "new_cases"] += 50
    ours, references = everything_issued(backtest, changed, tmp_path)
    assert ours != issued[0] and references != issued[1]


def test_later_rows_cannot_change_how_the_earlier_ones_are_read(backtest, table, tmp_path):
    later = table["date"] > ORIGIN
    totals = table.assign(cases=table["new_cases"].cumsum(), deaths=table["new_deaths"].cumsum())
    totals = totals.drop(columns=["new_cases", "new_deaths"])
    # So many rows go up and down that the whole file passes for daily counts.
    noise = np.random.default_rng(1).integers(100, 20_000, (300, 2))
    tail = pd.DataFrame(noise, columns=["cases", "deaths"]).assign(
        date=pd.date_range("2021-02-28", periods=300), population=5_000_000, locality="Town"
    )
    confusing = pd.concat([totals[~later], tail])
    assert "(cumulative)" in sb.read(totals).reading and "(daily)" in sb.read(confusing).reading
    first, second = (
        everything_issued(backtest, source, tmp_path / str(k))
        for k, source in enumerate([totals, confusing])
    )
    assert first == second


def test_a_vintage_sees_neither_later_vintages_nor_days_after_its_origin(
    backtest, vintages, tmp_path
):
    changed = surge(
        vintages.copy(), (vintages["as_of"] > "2021-03-01") | (vintages["date"] > ORIGIN)
    )
    first, second = (
        everything_issued(backtest, source, tmp_path / str(k))
        for k, source in enumerate([vintages, changed])
    )
    assert first == second


def test_later_covariates_cannot_change_a_forecast(backtest, table, tmp_path):
    mobility = pd.DataFrame({"date": table["date"], "mobility": np.sin(np.arange(len(table)) / 9)})
    changed = mobility.assign(mobility=mobility["mobility"].mask(table["date"] > ORIGIN, 50))
    first, second = (
        everything_issued(backtest, table, tmp_path / str(k), covariates=covariates)
        for k, covariates in enumerate([mobility, changed])
    )
    assert first == second


@pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")
@pytest.mark.parametrize(("method", "draws"), [("laplace", 1000), ("nuts", 100)])
def test_the_backtest_scores_what_fit_and_forecast_give(backtest, vintages, method, draws):
    known = vintages[(vintages["as_of"] == "2021-03-01") & (vintages["date"] <= ORIGIN)]
    fit = sb.fit(sb.read(known.drop(columns="as_of")), method=method, draws=draws, seed=1)
    result = backtest(vintages, method=method, draws=draws, **ONLY_THEN)
    pd.testing.assert_frame_equal(result.forecasts, fit.outlook(28).hubverse(), check_exact=True)
