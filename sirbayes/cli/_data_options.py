"""The DATA argument and the reading flags that every command with input shares."""

import functools
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, cast

import click

from sirbayes.cli._flags import Flag

if TYPE_CHECKING:
    import numpy as np

    from sirbayes.data import Series
    from sirbayes.data.internal import ReadKeywords

_SELECTION: dict[str, Flag] = {
    "population": {"metavar": "N|FILE", "help": "People, or a file of locality,population."},
    "start": {"metavar": "DATE", "help": "First day to use, as 2020-03-20."},
    "end": {"metavar": "DATE", "help": "Last day to use."},
}

# Each is a keyword of `sirbayes.read` too. All are worked out from the file when left out.
_READING: dict[str, Flag] = {
    "date_column": {"metavar": "NAME", "help": "The column of dates."},
    "report_date_column": {
        "metavar": "NAME",
        "help": "The column that says when each row was reported, or 'none'.",
    },
    "locality_column": {
        "metavar": "NAME",
        "multiple": True,
        "help": "The column of places. Repeat for nested places, widest first; or 'none'.",
    },
    "cases_column": {"metavar": "NAME", "help": "The column of cases, or 'none'."},
    "deaths_column": {"metavar": "NAME", "help": "The column of deaths, or 'none'."},
    "active_column": {"metavar": "NAME", "help": "The column of people ill on each day."},
    "signals": {
        "metavar": "NAME=COLUMN",
        "multiple": True,
        "help": "The column of admissions, in_hospital, wastewater or another signal. Repeatable.",
    },
    "population_column": {"metavar": "NAME", "help": "The column of populations, or 'none'."},
    "by": {"metavar": "NAME", "help": "Keep apart the groups in this column, such as ages."},
    "line_list": {
        "default": None,
        "help": "Each row is one person; or it is not.",
    },
    "counts": {
        "metavar": "TYPE",
        "help": "cumulative or daily; or for each, as cases=cumulative,deaths=daily.",
    },
    "revisions": {
        "type": click.Choice(["running", "changes"]),
        "help": "A report gives its date's whole count so far, or only what it adds.",
    },
    "absent": {
        "type": click.Choice(["zero", "missing"]),
        "help": "What a date without a row means.",
    },
    "recode": {
        "metavar": "OLD=NEW",
        "multiple": True,
        "help": "What a code among the numbers means, as -=0 or -99=1-4. Repeatable.",
    },
    "per": {"type": float, "metavar": "N", "help": "The people that a rate is per, as 100000."},
    "holds": {
        "type": click.Choice(
            [
                "cases",
                "deaths",
                "active",
                "admissions",
                "in_hospital",
                "in_icu",
                "wastewater",
                "positive",
            ]
        ),
        "multiple": True,
        "help": "What a file counts, when its headers do not say. Once for each such file.",
    },
    "where": {
        "metavar": "COLUMN=VALUE",
        "multiple": True,
        "help": "Keep only the rows with this value; with !=, those without. Repeatable.",
    },
    "sum_over": {
        "metavar": "NAME",
        "multiple": True,
        "help": "Add up rows that differ in this column, such as age group. Repeatable.",
    },
    "date_order": {"type": click.Choice(["dmy", "mdy", "ymd"]), "help": "How to read 01/02/03."},
    "year": {"type": int, "help": "The year of the earliest date, when dates have none."},
    "day_zero": {"metavar": "DATE", "help": "The date of day 0, when days are only numbered."},
    "weeks": {
        "type": click.Choice(["iso", "epi"]),
        "help": "Numbered weeks end on Sunday (iso) or Saturday (epi).",
    },
    "period": {
        "type": click.Choice(["day", "ending", "starting", "rolling"]),
        "help": "New counts cover one day, the period ending or starting then, or a rolling week.",
    },
    "sheet": {"metavar": "NAME", "help": "The sheet of a workbook, or the file in a zip."},
    "encoding": {"metavar": "NAME", "help": "The text encoding, such as cp1252."},
    "separator": {"metavar": "CHAR", "help": "What separates columns, such as ';' or tab."},
    "decimal": {"type": click.Choice([".", ","]), "help": "The decimal mark."},
}
_SPELLED = {"signals": "--signal", "line_list": "--line-list/--no-line-list"}


@dataclass(frozen=True)
class DataArguments:
    """What the command line said about the input. Nothing is read until it is asked for."""

    sources: tuple[str, ...]
    localities: tuple[str, ...]
    options: "ReadKeywords"

    def read_all(self) -> "Mapping[str, Series]":
        from sirbayes.data import read_all

        return read_all(self.sources, localities=self.localities, **self.options)

    def read_vintages(self) -> "dict[np.datetime64, Mapping[str, Series]] | None":
        from sirbayes.data import read_vintages

        return read_vintages(self.sources, localities=self.localities, **self.options)


def data_options[R](command: Callable[..., R]) -> Callable[..., R]:
    """Add DATA... and the reading flags to a command, which receives them as `data`."""
    flags = _SELECTION | _READING

    @functools.wraps(command)
    def with_data(*, sources: tuple[str, ...], locality: tuple[str, ...], **values: object) -> R:
        from sirbayes.data.internal import speaking_flags

        given = {name: value for name in flags if (value := values.pop(name)) not in (None, ())}
        with speaking_flags():
            return command(
                data=DataArguments(sources, locality, cast("ReadKeywords", given)), **values
            )

    parameters = [
        click.argument("sources", metavar="DATA...", nargs=-1, required=True),
        click.option(
            "--locality",
            metavar="NAME",
            multiple=True,
            help="A place in the data, such as Aracaju or Itabaiana/SE. Repeatable.",
        ),
        *(
            click.option(_SPELLED.get(name, f"--{name.replace('_', '-')}"), name, **flag)
            for name, flag in flags.items()
        ),
    ]
    for add in reversed(parameters):
        add(with_data)
    return with_data
