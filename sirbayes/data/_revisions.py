"""How the counts of one signal changed from one publication to the next."""

from dataclasses import dataclass, replace

import numpy as np

from sirbayes.errors import DataError


@dataclass(frozen=True, eq=False)
class Revisions:
    """The count of each period when it was first published, and after each change.

    A count stands until the next row of its period. Before its first row it is unknown, so a
    period that was published as 0 has a row that says so. Rows are sorted by `date`, then by
    `report_date`.

    Attributes
    ----------
    date : ndarray of datetime64[D], shape (row,)
        The last day of the period in which the events happened.
    days : ndarray of int, shape (row,)
        The length of that period.
    report_date : ndarray of datetime64[D], shape (row,)
        When the count became known. It is before `date` for a week that was not yet over.
    value : ndarray of float, shape (row,)
        The period's whole count as it then stood, in persons. It may fall.
    published : ndarray of datetime64[D], shape (publication,)
        Every date on which the data are known as they stood, changed or not, in order.
    """

    date: np.ndarray
    days: np.ndarray
    report_date: np.ndarray
    value: np.ndarray
    published: np.ndarray

    def __post_init__(self) -> None:
        types = {"days": "int64", "value": "float64"}
        for name in ("date", "days", "report_date", "value", "published"):
            given = np.asarray(getattr(self, name), types.get(name, "datetime64[D]"))
            object.__setattr__(self, name, given)
        if not len(self.date) == len(self.days) == len(self.report_date) == len(self.value):
            raise DataError("Revisions need a date, a length, a report date and a value per row.")

    @classmethod
    def of(
        cls,
        date: np.ndarray,
        days: np.ndarray,
        report_date: np.ndarray,
        value: np.ndarray,
        published: np.ndarray,
    ) -> "Revisions":
        """Sort the rows, and drop those that change nothing."""
        rows = cls(date, days, report_date, value, published)
        rows = rows._take(np.lexsort((rows.report_date, rows.days, rows.date)))
        return rows._take(rows._is_first | (np.diff(rows.value, prepend=np.nan) != 0))

    @property
    def _is_first(self) -> np.ndarray:
        is_first = np.ones(len(self.date), bool)
        is_first[1:] = (self.date[1:] != self.date[:-1]) | (self.days[1:] != self.days[:-1])
        return is_first

    def _take(self, rows: np.ndarray) -> "Revisions":
        columns = (self.date, self.days, self.report_date, self.value)
        date, days, report_date, value = (column[rows] for column in columns)
        return Revisions(date, days, report_date, value, self.published)

    def _of_periods(self, date: np.ndarray, days: np.ndarray) -> "Revisions":
        """Keep the rows of these periods, which are in date order."""
        at = np.minimum(np.searchsorted(date, self.date), len(date) - 1)
        return self._take((date[at] == self.date) & (days[at] == self.days) & (self.days > 0))

    def until(self, day: np.datetime64) -> "Revisions":
        """Keep what had been reported by the end of `day`."""
        known = self._take(self.report_date <= day)
        return replace(known, published=self.published[self.published <= day])

    def latest(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return the date, the length in days and the latest count of each period."""
        is_last = np.roll(self._is_first, -1)
        return self.date[is_last], self.days[is_last], self.value[is_last]

    def table(self) -> np.ndarray:
        """Return the counts as they stood, shape (period, publication); NaN where not yet known.

        The periods are those of `latest`, and the publications those of `published`.
        """
        period = np.cumsum(self._is_first) - 1
        row = np.full((self._is_first.sum(), len(self.published)), -1)
        row[period, np.searchsorted(self.published, self.report_date)] = np.arange(len(period))
        return np.append(self.value, np.nan)[np.maximum.accumulate(row, axis=1)]
