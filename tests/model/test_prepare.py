import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.model._prepare import design_for


def series(cases, population=1e6, **columns):
    dates = pd.date_range("2021-01-04", periods=len(cases))
    return sb.read(
        pd.DataFrame({"date": dates, "new_cases": cases, **columns}), population=population
    )


@pytest.mark.parametrize(
    ("data", "settings", "message"),
    [
        (series([5] * 9), {}, "too few days.*at least 14"),
        (series([1] + [0] * 40), {}, "only 1 new cases"),
        (series([5] * 40), {"dynamics.lead_in_days": 0}, "7 or more"),
        (
            series([0] * 80, 1e5, new_deaths=5),
            {"cases.use": False, "deaths.fatality": 0.003},
            "133,333",
        ),
        (
            series([50] * 40).between(end="2021-02-10"),
            {"cases.reporting_delay": {"mean": 2, "sd": 2}},
            "Leave out --end",
        ),
        (series([0] * 40), {}, "every usable count is zero"),
        (series([50] * 40, population=5000), {"cases.ascertainment": 0.2}, "10,000 infections"),
        (series([5] * 40), {"deaths.use": True}, "has no deaths"),
        (series([5] * 40), {"transmission.change_points": ["2019-01-01"]}, "2019-01-01.*outside"),
    ],
)
def test_unusable_requests_say_why(data, settings, message):
    with pytest.raises(sb.SirbayesError, match=message):
        sb.fit(data, settings=settings)


def test_bad_input_is_refused_before_the_slow_imports():
    code = (
        "import sys, pandas as pd, sirbayes as sb\n"
        "table = pd.DataFrame({'date': pd.date_range('2021-01-01', periods=30), 'new_cases': 0})\n"
        "try: sb.fit(table)\n"
        "except sb.DataError: print([name for name in ('pymc', 'llvmlite') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_a_window_starts_on_its_first_day_and_remembers_earlier_cases():
    design = design_for(series([100] * 200).between("2021-05-04"), "sirm", None, None)
    assert design.start == np.datetime64("2021-05-04")
    # 120 days were reported before; the infections of the lead-in, less the delay, come again.
    assert design.reported_earlier == pytest.approx(100 * (120 - (design.lead_in - 5)), rel=0.01)


def test_earlier_cases_lose_their_immunity_too():
    data = series([800] * 1000).between("2023-08-05")
    design = design_for(data, "sirm", {"dynamics.immunity_period": 180}, None)
    assert design.reported_earlier == pytest.approx(800 * (180 - 9), rel=0.02)


def test_a_new_outbreak_begins_with_a_whole_person():
    design = design_for(
        series(np.round(np.exp(0.25 * np.arange(25))), new_deaths=0), "sirm", None, None
    )
    assert design.lead_in == 14 and design.initial_infected >= 1


def test_long_silences_at_either_end_are_not_fitted():
    design = design_for(series([0] * 60 + [40] * 50 + [0] * 45), "sirm", None, None)
    assert len(design.dates) == 7 + 50
    assert {"late-start", "early-end"} <= dict(design.cautions).keys()


def test_knots_do_not_depend_on_the_window():
    data = series([30] * 90)
    designs = [
        design_for(data.between(*w), "sirm", None, None)
        for w in ((None, None), ("2021-01-13", "2021-03-18"))
    ]
    whole, part = (set(d.date_of(d.levels.days).tolist()) for d in designs)
    assert part < whole


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"day": ["2021-01-01"], "x": [1]}, "needs a `date` column"),
        ({"date": ["2021-01-01", "01/02/2021"], "x": [0, 1]}, "line 3: date"),
        ({"date": ["2021-01-01", "2021-01-20"], "x": [0, "high"]}, "line 3: x is 'high'"),
        ({"date": ["2021-01-20"], "x": [1]}, "always 1"),
    ],
)
def test_bad_covariates_name_the_line(table, message):
    with pytest.raises(sb.DataError, match=message):
        sb.fit(series([30] * 40), covariates=pd.DataFrame(table))
