"""Which signals have weekly totals, and their names in the hubverse."""

from collections.abc import Mapping

from sirbayes.data import Counts

_TARGETS = {"cases": "inc case", "deaths": "inc death", "admissions": "inc hosp"}
_SIGNALS = {target: signal for signal, target in _TARGETS.items()}


def counted(signals: Mapping[str, Counts]) -> dict[str, Counts]:
    """Return the signals that count new events. Imported cases are only a part of one."""
    return {
        name: own for name, own in signals.items() if own.kind == "count" and name != "imported"
    }


def target_of(signal: str) -> str:
    return _TARGETS.get(signal, f"inc {signal}")


def signal_of(target: str) -> str:
    return _SIGNALS.get(target, target.removeprefix("inc "))
