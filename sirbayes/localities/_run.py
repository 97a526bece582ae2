"""Reading a run folder."""

import csv
import gzip
import io
import itertools
import json
import os
import warnings
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, cast

import pandas as pd

from sirbayes._text import did_you_mean, spreadsheet_text
from sirbayes.errors import DataError, OutputError, SirbayesError, SirbayesWarning
from sirbayes.localities._summary_keys import Failed, Fitted, RunSummary
from sirbayes.localities._tables import COLUMNS, table_file
from sirbayes.localities._writing import FORMAT
from sirbayes.storage.internal import (
    finish_publishing,
    is_as_written,
    json_bytes,
    parse_json,
    sealed_checksum,
)

if TYPE_CHECKING:
    from sirbayes.fits import Fit

_TEXT_COLUMNS = ("locality", "date", "variable", "method", "scenario", "group")
_MOST_FAULTS = 3
_RESTORE = "Restore it from a copy, or fit again into an empty folder."


class Run:
    """The results of `sirbayes fit` or `sirbayes.fit_many`. Get one from `sirbayes.open_run`.

    Each table method takes localities, by default all. A failed locality has no rows.

    Attributes
    ----------
    path : Path
    summary : dict
        The content of `summary.json`.
    """

    def __init__(self, path: Path, summary: RunSummary, is_intact: bool = True) -> None:
        self.path, self.summary, self._is_intact = path, summary, is_intact

    @property
    def localities(self) -> list[str]:
        """Those that have results, converged or not, in the order of the input."""
        entries = self.summary["localities"]
        return [name for name, entry in entries.items() if entry["status"] != "failed"]

    @property
    def failed(self) -> dict[str, str]:
        """Why each of the others has none."""
        entries = self.summary["localities"]
        return {name: e["reason"] for name, e in entries.items() if e["status"] == "failed"}

    def estimates(self, *localities: str) -> pd.DataFrame:
        """Return daily bands of every variable."""
        return self._table("estimates.csv", localities)

    def forecast(self, *localities: str) -> pd.DataFrame:
        """Return bands for the days ahead."""
        return self._table("forecast.csv", localities)

    def classical(self, *localities: str) -> pd.DataFrame:
        """Return the classical estimates, dated by report."""
        return self._table("classical.csv", localities)

    def observed(self, *localities: str) -> pd.DataFrame:
        """Return the counts as reported, before any repair."""
        return self._table("observed.csv", localities)

    def fit(self, locality: str | None = None) -> "Fit":
        """Load one locality's fit. The name may be left out if the run has only one."""
        from sirbayes.fits import load

        entries = self.summary["localities"]
        if locality is None:
            if len(entries) != 1:
                raise DataError(f"{self.path} has {len(entries):,} localities. Name one.")
            (locality,) = entries
        entry = self._entry(locality)
        if entry["status"] == "failed":
            raise DataError(f"{locality!r} has no fit in {self.path}: {entry['reason']}")
        path = self.path / "fits" / Path(entry["file"]).name
        fit = load(path)
        is_other = _contradicts(entry, "file", sealed_checksum(path))
        if is_other or (fit.locality, fit.seed) != (locality, self.summary["seed"]):
            raise DataError(
                f"{path} is not the fit that summary.json describes. If the run has been "
                "replaced, open it again; otherwise fit again."
            )
        return fit

    def __repr__(self) -> str:
        return f"<Run in {self.path}: {len(self.localities):,} fitted, {len(self.failed):,} failed>"

    @contextmanager
    def _blaming_edits(self) -> Iterator[None]:
        """Keys that the schema does not know are accepted, so an edit to one shows only in use."""
        try:
            yield
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
            if self._is_intact or isinstance(error, SirbayesError):
                raise
            cause = f"{error} is missing" if isinstance(error, KeyError) else error
            file = self.path / "summary.json"
            raise DataError(f"{file} is edited or damaged: {cause}. {_RESTORE}") from error

    def _entry(self, locality: str) -> Fitted | Failed:
        entries = self.summary["localities"]
        if locality not in entries:
            hint = did_you_mean(locality, entries)
            raise DataError(f"The run in {self.path} has no locality {locality!r}.{hint}")
        return entries[locality]

    def _fitted(self, *localities: str) -> dict[str, Fitted]:
        """The entries of those that have results, among these localities or among all."""
        entries = {each: self._entry(each) for each in localities or self.localities}
        return {name: entry for name, entry in entries.items() if entry["status"] != "failed"}

    def _table(self, name: str, localities: tuple[str, ...]) -> pd.DataFrame:
        entries = self._fitted(*localities)
        spans = {each: entry["bytes"][name] for each, entry in entries.items()}
        is_compressed = bool(self.summary.get("compress"))
        path = self.path / table_file(name, is_compressed)
        try:
            with path.open("rb") as file:
                if os.fstat(file.fileno()).st_size != self.summary["bytes"][name]:
                    raise ValueError("it is not the size that summary.json records")
                text = io.BytesIO()
                header = (gzip.GzipFile(fileobj=file) if is_compressed else file).readline()
                text.write(header)
                columns = next(csv.reader([header.decode()]))
                if tuple(columns[: len(COLUMNS[name])]) != COLUMNS[name]:
                    raise ValueError("its first line has changed")
                for locality, (offset, length) in spans.items():
                    file.seek(offset)
                    rows = file.read(length)
                    if _contradicts(entries[locality], name, f"{zlib.crc32(rows):08x}"):
                        raise ValueError(f"the rows of {locality!r} have the wrong checksum")
                    rows = gzip.decompress(rows) if is_compressed else rows
                    text.write(_unguarded(rows, locality))
            text.seek(0)
            table = pd.read_csv(
                text,
                dtype={column: str if column in _TEXT_COLUMNS else float for column in columns},
                keep_default_na=False,
                na_values={column: [""] for column in columns if column not in _TEXT_COLUMNS},
            )
            table["date"] = table["date"].to_numpy().astype("datetime64[s]")
        except (OSError, ValueError, EOFError, csv.Error, zlib.error) as error:
            cause = getattr(error, "strerror", None) or error
            raise DataError(f"{path} is missing, edited or damaged ({cause}). {_RESTORE}") from None
        return table


def _contradicts(entry: Fitted, name: str, checksum: str | None) -> bool:
    """Early runs of format 1 have no checksums, nor has a fit file that another program saved."""
    recorded = entry.get("crc32", {}).get(name)
    return None not in (recorded, checksum) and recorded != checksum


def _unguarded(rows: bytes, locality: str) -> bytes:
    """Take off the apostrophe that keeps a spreadsheet from running a name as a formula."""
    if spreadsheet_text(locality) == locality:
        return rows
    name = locality.replace('"', '""').encode()
    return rows.replace(b"'" + name, name)


def open_run(path: str | os.PathLike[str]) -> Run:
    """Open the folder that `sirbayes fit` or `sirbayes.fit_many` wrote."""
    folder = Path(path)
    file = folder / "summary.json"
    fix = "Give the --out folder of `sirbayes fit`."
    try:
        finish_publishing(folder)
        content = json_bytes(file)
        is_intact = is_as_written(content)
        summary = json.loads(content) if is_intact else parse_json(content)
    except (FileNotFoundError, NotADirectoryError):
        if (folder / ".checkpoints").is_dir():
            fix = "Its run has not finished; if it was stopped, repeat the command to resume it."
        raise DataError(f"{folder} is not a run folder: it has no summary.json. {fix}") from None
    except OutputError:
        raise
    except (OSError, ValueError, RecursionError) as error:
        raise DataError(f"Cannot read {file} ({error}). {_RESTORE}") from None
    found = summary.get("format") if isinstance(summary, dict) else None
    if isinstance(found, int) and found > FORMAT:
        raise DataError(
            f"{file} has format {found}, from a newer sirbayes; this one reads up to format "
            f"{FORMAT}. Upgrade sirbayes."
        )
    if not (isinstance(summary, dict) and found == FORMAT and summary.keys() & {"bytes", "crc32"}):
        raise DataError(f"{folder} holds the results of something other than a fit. {fix}")
    if not is_intact:
        from sirbayes.localities._summary_schema import faults_in

        if faults := list(itertools.islice(faults_in(summary), _MOST_FAULTS)):
            raise DataError(f"{file} is edited or damaged: {'; '.join(faults)}. {_RESTORE}")
        if "crc32" in summary:  # the earliest runs have none
            # Only a warning, since merely reformatting the JSON has this effect.
            warnings.warn(
                f"{file} has changed since it was written. Unless you edited it, it is damaged. "
                + _RESTORE,
                SirbayesWarning,
                stacklevel=2,
            )
    return Run(folder, cast(RunSummary, summary), is_intact)
