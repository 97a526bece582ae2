"""The page of a backtest."""

import base64
from functools import partial
from pathlib import Path

from matplotlib.axes import Axes

from sirbayes.backtesting import Backtest
from sirbayes.backtesting.internal import OURS
from sirbayes.report import _backtest_figures as figures
from sirbayes.report._language import Language, language
from sirbayes.report._style import save_figure
from sirbayes.report._templates import write_page

_MOST_CHARTED = 30
_FEW_ORIGINS = 10
_LEAST_COVERAGE = 0.85  # of the 95% interval
_CLEAR_MARGIN = 0.05  # of relative WIS, on either side of 1


def write_backtest_report(result: Backtest, folder: Path, lang: str) -> None:
    """Write `report.html` and `figures/`."""
    t, summary = language(lang), result.summary
    (folder / "figures").mkdir()
    count, places = summary["origins"]["localities"], result.scores["location"].unique()
    write_page(
        folder / "report.html",
        "backtest.html",
        t,
        places[0] if count == len(places) == 1 else t("{count} localities", count=t.number(count)),
        summary=summary,
        skill=_Skill(t, result, folder / "figures") if len(result.scores) else None,
        problems=[("failed", origin) for origin in summary["failed"]]
        + [("not-converged", origin) for origin in summary["not_converged"]],
        model_name=partial(figures.model_name, t),
        target_name=partial(figures.target_name, t),
    )


class _Skill:
    def __init__(self, t: Language, result: Backtest, folder: Path) -> None:
        self.ours = [row for row in result.summary["skill"] if row["model"] == OURS]
        pairs = ((row["relative_wis"], row["relative_log_wis"]) for row in self.ours)
        ratios = [ratio for pair in pairs for ratio in pair if ratio is not None]
        self.is_better = max(ratios, default=1) < 1 - _CLEAR_MARGIN
        self.is_worse = min(ratios, default=1) > 1 + _CLEAR_MARGIN
        coverage = (row["coverage_95"] for row in self.ours)
        self.is_too_narrow = any(held is not None and held < _LEAST_COVERAGE for held in coverage)
        self.has_few_origins = result.scores["reference_date"].nunique() < _FEW_ORIGINS

        skill, ours = result.skill, result.skill[result.skill["model"] == OURS]
        self.overall = skill[skill["by"] == "all"].to_dict("records")
        self.horizons = ours[ours["by"] == "horizon"].to_dict("records")
        self.localities = ours[ours["by"] == "location"].to_dict("records")
        drawn = figures.skill_by_horizon(t, skill)
        self.horizon_image, self.locality_image = _saved(drawn, folder / "skill-by-horizon.png"), ""
        if len({row["location"] for row in self.localities}) > 1:
            drawn = figures.skill_by_locality(t, result)
            self.locality_image = _saved(drawn, folder / "skill-by-locality.png")
        self.charts = {
            name: list(figures.track_record_charts(t, result, name))
            for name in figures.largest_localities(result, _MOST_CHARTED)
        }


def _saved(drawn: Axes, path: Path) -> str:
    """Save a figure, and return the file in base 64."""
    save_figure(drawn, path)
    return base64.b64encode(path.read_bytes()).decode()
