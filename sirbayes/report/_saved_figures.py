"""The charts of a run's page as image files."""

import os
import re
from pathlib import Path

from sirbayes._text import file_stem
from sirbayes.localities import open_run
from sirbayes.report._fit_figures import every_figure
from sirbayes.report._language import language
from sirbayes.report._results import Results
from sirbayes.report._run_report import detailed_in
from sirbayes.report._style import save_figure
from sirbayes.storage.internal import adding_to


def save_run_figures(
    run_folder: str | os.PathLike[str], kind: str, lang: str, locality: str | None = None
) -> list[Path]:
    """Write the figures of the localities that the page shows into figures/, and list them."""
    t, run = language(lang), open_run(run_folder)
    if locality is not None:
        run._entry(locality)
    names = [n for n in run.localities if n == locality] if locality else detailed_in(run)
    saved = []
    with run._blaming_edits(), adding_to(run.path, []) as staging:
        (staging / "figures").mkdir()
        for name in names:
            prefix = f"{file_stem(name)}-" * (len(run.summary["localities"]) > 1)
            for figure, ax in every_figure(t, Results.of_run(run, name)):
                # A signal's name is its user's text.
                stem = figure if re.fullmatch(r"[a-z0-9_-]{1,60}", figure) else file_stem(figure)
                file = f"figures/{prefix}{stem}.{kind}"
                save_figure(ax, staging / file, dpi=200)
                saved.append(run.path / file)
    return saved
