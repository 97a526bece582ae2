"""What the page shows of an upload before a fit: how it was read, or what is in doubt."""

import os
import re
import threading
import warnings
from dataclasses import dataclass, field

import click
from markupsafe import Markup

from sirbayes.app._form import Flags, Values
from sirbayes.app._uploads import Upload
from sirbayes.data import Series
from sirbayes.data.internal import Localities, speaking_flags
from sirbayes.errors import Choice, DataError, SirbayesError, SirbayesWarning
from sirbayes.report.internal import chart_html, data_charts, language

_PLACES_TRIED = 40  # in search of one that can be used


@dataclass
class Preview:
    """`place` is the chosen one of `places`, or blank for all. `series` is the one drawn."""

    places: list[str] = field(default_factory=list)
    place: str = ""
    series: Series | None = None
    charts: list[Markup] = field(default_factory=list)
    decisions: list[tuple[str, list[tuple[str, str, str]]]] = field(default_factory=list)
    headers: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    error: str = ""
    unsettled: tuple[Choice, ...] = ()

    @property
    def defaults(self) -> dict[str, str]:
        """What each of the form's fields means if it is left blank."""
        if self.series is None:
            return {}
        people = self.series.population
        found = {
            "population": f"{people:,.0f}" if people else "",
            "start": str(self.series.start),
            "end": str(self.series.end),
        }
        if len(self.places) > 1 and not self.place:
            return {name: "each place's own" for name, value in found.items() if value}
        return found


class Previewer:
    """Reads as the command line does, by `reader`, a command that returns every locality."""

    def __init__(self, reader: click.Command) -> None:
        self.flags, self._reader = Flags(reader), reader
        self._lock = threading.Lock()  # warnings are caught for the whole process
        self._latest: tuple[list[str], Localities, list[str]] | None = None

    def preview(self, upload: Upload, values: Values) -> Preview:
        preview = Preview(place="".join(values.get("locality", ())[:1]))

        def worded(message: object) -> str:
            return self.flags.in_words(str(message).replace(f"{upload.folder}{os.sep}", ""))

        with self._lock, speaking_flags(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", SirbayesWarning)
            try:
                found, earlier = self._read(upload, values, caught)
                preview.warnings += earlier
                _describe(preview, found, upload, values)
            except click.ClickException as error:
                preview.error = worded(error.format_message())
            except SirbayesError as error:
                preview.unsettled = error.choices if isinstance(error, DataError) else ()
                # The menus take the place of the flags to paste, and ask one question at a time.
                preview.error = worded(re.split(r"\n(?:Also:|Add\b)", str(error))[0])
        upload.questions += [each for each in preview.unsettled if each not in upload.questions]
        messages = [*preview.warnings, *(each.message for each in caught)]
        preview.warnings = list(dict.fromkeys(map(worded, messages)))
        preview.decisions = [(worded(name), rows) for name, rows in preview.decisions]
        return preview

    def _read(
        self, upload: Upload, values: Values, caught: list[warnings.WarningMessage]
    ) -> tuple[Localities, list[str]]:
        """Keep the latest reading, so that choosing another place does not repeat it."""
        arguments = [str(upload.folder / name) for name in upload.data]
        arguments += self.flags.arguments({**values, "locality": ()})
        if self._latest is None or self._latest[0] != arguments:
            self._latest = None
            with self._reader.make_context("read", list(arguments)) as context:
                found = self._reader.invoke(context)
            self._latest = arguments, found, [str(each.message) for each in caught]
        return self._latest[1:]


def _describe(preview: Preview, found: Localities, upload: Upload, values: Values) -> None:
    preview.places = list(found)
    for dataset in found.datasets:
        preview.decisions.append((dataset.table.name, list(dataset.decisions())))
        preview.headers += [column.header for column in dataset.table.columns]
    preview.headers = list(dict.fromkeys(filter(None, preview.headers)))
    is_from_menu = "from_menu" in values
    if len(found) == 1 and is_from_menu:
        preview.place = ""  # the places are now added up, and the sum must not bear one's name
    elif len(found) > 1 and preview.place not in found:
        wants_all = upload.boundaries or (is_from_menu and not preview.place)
        preview.place = "" if wants_all else _first_usable(found)
    preview.series = found[preview.place if preview.place in found else _first_usable(found)]
    charts = data_charts(language("en"), preview.series)
    preview.charts = [chart_html(chart) for chart in charts]


def _first_usable(found: Localities) -> str:
    names = list(found)[:_PLACES_TRIED]
    for name in names:
        try:
            found[name]
        except DataError:
            continue
        return name
    return names[0]
