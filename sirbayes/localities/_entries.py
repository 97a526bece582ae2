"""The fits that a comparison is asked about, each under a label of its own."""

import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from sirbayes._text import did_you_mean
from sirbayes.errors import DataError
from sirbayes.fits.internal import Summary
from sirbayes.localities._run import Run, open_run
from sirbayes.localities._summary_keys import Failed
from sirbayes.storage.internal import Json, JsonTable

if TYPE_CHECKING:
    from sirbayes.fits import Fit

type Source = Run | Fit | str | os.PathLike[str]


@dataclass(frozen=True)
class Entry:
    label: str
    locality: str
    run: str  # the name of its source
    summary: Summary | Failed  # as in summary.json
    assumptions: JsonTable  # by dotted key
    source: "Fit | Run"

    @property
    def failed(self) -> bool:
        return self.summary["status"] == "failed"

    def load(self) -> "Fit":
        return self.source.fit(self.locality) if isinstance(self.source, Run) else self.source


def gather(
    sources: Sequence[Source | Mapping[str, Source]], localities: Sequence[str]
) -> list[Entry]:
    """Return an entry for each locality of each source, or for the named ones."""
    entries = [entry for name, source in _named(sources) for entry in _entries(name, source)]
    known = Counter(entry.locality for entry in entries)
    for name in localities:
        if name not in known:
            raise DataError(f"No run has a locality {name!r}.{did_you_mean(name, known)}")
    return [
        replace(entry, label=f"{entry.locality} ({entry.run})")
        if known[entry.locality] > 1
        else entry
        for entry in entries
        if not localities or entry.locality in localities
    ]


def _named(sources: Sequence[Source | Mapping[str, Source]]) -> list[tuple[str, "Fit | Run"]]:
    given: list[tuple[str | None, Source]] = []
    for source in sources:
        if isinstance(source, Mapping):
            given += source.items()
        else:
            listed = source if isinstance(source, list | tuple) else [source]
            given += ((None, each) for each in listed)
    opened = [_open(source) for _, source in given]
    paths = [path for _, path in opened if path]
    if repeated := [path for path, count in Counter(paths).items() if count > 1]:
        raise DataError(f"{repeated[0]} is given twice. Give each run once.")
    # As much of the end of each path as tells them apart.
    depth = next(d for d in range(1, 999) if len({p.parts[-d:] for p in paths}) == len(paths))
    names = [
        str(name or ("/".join(path.parts[-depth:]) if path else f"fit {number}"))
        for number, ((name, _), (_, path)) in enumerate(zip(given, opened, strict=True), 1)
    ]
    if len(set(names)) < len(names):
        raise DataError("Two of the runs or fits have the same name. Give each its own.")
    return [(name, source) for name, (source, _) in zip(names, opened, strict=True)]


def _open(source: Source) -> "tuple[Fit | Run, Path | None]":
    if isinstance(source, str | os.PathLike) and not Path(source).is_file():
        source = open_run(source)
    if isinstance(source, Run):
        return source, source.path.resolve()
    from sirbayes.fits import Fit, load

    if isinstance(source, str | os.PathLike):
        return load(source), Path(source).resolve()
    if not isinstance(source, Fit):
        raise DataError(f"Cannot compare a {type(source).__name__}. Pass runs, fits or paths.")
    return source, None


def _entries(name: str, source: "Fit | Run") -> Iterator[Entry]:
    if not isinstance(source, Run):
        design = source._design
        pool = "joint" if design.pooled else None if design.trend is None else "two-stage"
        assumed = _assumptions(source.spec, source.diagnostics.method, pool, [*design.covariates])
        yield Entry(source.locality, source.locality, name, source.summary(), assumed, source)
        return
    whole = source.summary
    assumed = _assumptions(whole["spec"], whole["method"], whole.get("pool"), whole["covariates"])
    for locality, summary in whole["localities"].items():
        # A run of this locality alone, since entries are sent to workers.
        own = Run(source.path, whole | {"localities": {locality: summary}})
        yield Entry(locality, locality, name, summary, assumed, own)


def _assumptions(
    spec: JsonTable, method: str, pool: str | None, covariates: list[str]
) -> JsonTable:
    def flat(table: JsonTable, prefix: str = "") -> Iterator[tuple[str, Json]]:
        for key, value in table.items():
            # A prior is one assumption, not several.
            if isinstance(value, dict) and (not prefix or key.endswith("delay")):
                yield from flat(value, f"{prefix}{key}.")
            elif key != "description":
                yield f"{prefix}{key}", value

    return {**dict(flat(spec)), "method": method, "pool": pool, "covariates": [*covariates] or None}
