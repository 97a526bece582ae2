"""What a model assumes, from its model file and the fits that used it."""

from collections.abc import Iterator, Sequence

from sirbayes.fits.internal import Summary
from sirbayes.localities.internal import Forecasted
from sirbayes.report._flow_diagram import flow_diagram
from sirbayes.report._language import Language
from sirbayes.report._settings import section, signal_settings
from sirbayes.report._signals import signal_kinds
from sirbayes.storage.internal import JsonTable


class Assumptions:
    """The values of parts/assumptions.html."""

    def __init__(
        self,
        t: Language,
        spec: JsonTable,
        summaries: Sequence[Summary | Forecasted],
        *,
        pooled: bool = False,
        grouped: bool = False,
    ) -> None:
        self.spec, self.pooled = spec, pooled
        self.grouped = grouped or any(summary.get("groups") for summary in summaries)
        self.kinds = {name: k for each in summaries for name, k in signal_kinds(each).items()}
        self.signals = {name: signal_settings(spec, name) for name in self.kinds}
        stated = section(spec, "transmission").get("step_days")
        steps = {summary.get("step_days") or stated for summary in summaries}
        self.step_days = steps.pop() if len(steps) == 1 else None
        self.diagram = flow_diagram(t, section(spec, "dynamics"))
        self.settings = list(_settings(spec))


def _settings(content: JsonTable, prefix: str = "") -> Iterator[str]:
    for key, value in content.items():
        if isinstance(value, dict):
            yield from _settings(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {str(value).lower() if isinstance(value, bool) else value}"
