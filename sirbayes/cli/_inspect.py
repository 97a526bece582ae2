"""`sirbayes inspect`: show how the input is read, without fitting anything."""

from typing import TYPE_CHECKING

import click

from sirbayes._bundled_files import bundled_diseases
from sirbayes.cli._console import EXIT_UNRELIABLE, print_file, say, tell
from sirbayes.cli._data_options import DataArguments, data_options
from sirbayes.errors import DataError

if TYPE_CHECKING:
    import pandas as pd

    from sirbayes.data import Series
    from sirbayes.data.internal import Localities

_LOCALITIES_PER_WRITE = 100


@click.command("inspect", short_help="Show how a file is understood, and its problems.")
@data_options
@click.option("--csv", "as_csv", is_flag=True, help="Print the counts as reported, as tidy CSV.")
@click.option(
    "--disease",
    type=click.Choice(list(bundled_diseases()), case_sensitive=False),
    metavar="NAME",
    help="Show the problems as a fit of this disease sees them: a fast one may have sharp peaks.",
)
def command(data: DataArguments, as_csv: bool, disease: str | None) -> None:
    """Show what was understood of DATA and why, its localities, and its problems.

    DATA is one or more files or http(s) URLs, or - for standard input. The flags from
    --date-column on are needed only when a message asks for one.

    \b
    Examples:
      sirbayes inspect caso.csv
      sirbayes inspect caso.csv --locality Aracaju
      sirbayes inspect confirmed.csv deaths.csv --locality Brazil --csv > brazil.csv
    """
    from sirbayes.data.internal import describe, open_localities

    found = open_localities(data.sources, data.localities, **data.options)
    _require_a_usable_locality(found)
    if as_csv:
        _print_csv(found)
    else:
        for line in describe(found, _generation_days(disease)):
            say(line)
    if found.failed:
        click.get_current_context().exit(EXIT_UNRELIABLE)


def _generation_days(disease: str | None) -> float:
    from sirbayes.data.internal import USUAL_GENERATION_DAYS

    if disease is None:
        return USUAL_GENERATION_DAYS
    from sirbayes.model.internal import load_spec

    return load_spec(disease=disease).dynamics.generation_days


def _require_a_usable_locality(found: "Localities") -> None:
    for name in found:
        try:
            found[name]
        except DataError:
            continue
        return
    raise next(iter(found.failed.values()))


def _print_csv(found: "Localities") -> None:
    import itertools

    import pandas as pd

    from sirbayes.storage.internal import csv_text

    for dataset in found.datasets:
        tell(dataset.summary)
    usable = []
    for name in found:
        try:
            usable.append(found[name])
        except DataError as error:
            tell(f"Left out {name!r}: {error}")
    # Series with the same signals, bounds and sizes have the same columns.
    kinds = {
        tuple((name, c.upper is None, c.size is None) for name, c in own.counts.items()): own
        for series in usable
        for own in (series, *series.strata.values())
    }
    columns = list(dict.fromkeys(name for own in kinds.values() for name in own.to_frame()))
    columns[2:2] = ["group"] * any(series.strata for series in usable)
    print_file(",".join(columns))
    for batch in itertools.batched(usable, _LOCALITIES_PER_WRITE):
        frames = [frame for series in batch for frame in _frames(series)]
        table = pd.concat(frames).reindex(columns=columns)
        print_file(csv_text(table, header=False, digits=12).removesuffix("\n"))


def _frames(series: "Series") -> "list[pd.DataFrame]":
    if not series.strata:
        return [series.to_frame()]
    return [own.to_frame().assign(group=g) for g, own in {"all": series, **series.strata}.items()]
