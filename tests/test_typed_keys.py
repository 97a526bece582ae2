"""The TypedDicts agree with what they describe, in the places that mypy cannot see."""

import pytest
from pydantic import ConfigDict, TypeAdapter
from towns import towns

import sirbayes as sb
from sirbayes.backtesting.internal import BacktestSummary
from sirbayes.classical._settings import ClassicKeywords
from sirbayes.classical.internal import METHODS, settings_of
from sirbayes.data._options import KEYWORDS, ReadingKeywords
from sirbayes.data.internal import SignalKind
from sirbayes.dynamics._simulation_file import SimulationKeywords, _File
from sirbayes.forecasting.internal import OutlookSummary
from sirbayes.localities.internal import RunSummary

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.SirbayesWarning")


def check(content, keys):
    adapter = TypeAdapter(list[keys], config=ConfigDict(strict=True, extra="forbid"))
    adapter.rebuild(_types_namespace={"SignalKind": SignalKind})
    adapter.validate_python([content])


def test_keywords_are_those_that_are_accepted():
    assert set(ReadingKeywords.__annotations__) == KEYWORDS
    assert set(SimulationKeywords.__annotations__) == set(_File.model_fields)
    settings = {name for method in METHODS for name in settings_of(method).model_fields}
    assert set(ClassicKeywords.__annotations__) == settings


def test_summaries_have_their_declared_keys(tmp_path):
    table, options = towns({"Rising": 1.3}), {"method": "laplace", "seed": 1, "workers": 1}
    run = sb.fit_many(table, out=tmp_path / "run", **options)
    check(run.summary, RunSummary)
    outlook = run.fit().outlook(14, {"less": {"scale_beta": 0.7, "after_days": 7}})
    check(outlook.summary(), OutlookSummary)
    check(sb.backtest(table, origins=1, horizon=7, **options).summary, BacktestSummary)
