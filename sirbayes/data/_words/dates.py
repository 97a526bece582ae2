"""Dates and numbered weeks as people write them. Days are counted from 1970-01-01."""

import datetime as dt
import functools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sirbayes.data._words.headers import fold

NO_DAY = -(2**31)
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_EPOCH = dt.date(1970, 1, 1).toordinal()
_SPREADSHEET_EPOCH = dt.date(1899, 12, 30).toordinal()
_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro marco abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
    "januar februar marz april mai juni juli august september oktober november dezember",
)
_MONTHS = {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3], name[:4])
    if spelling != "jui"
}
_WEEKDAY_NAMES = (
    "monday tuesday wednesday thursday friday saturday sunday",
    "segunda terca quarta quinta sexta sabado domingo",
    "lunes martes miercoles jueves viernes sabado domingo",
    "lunedi martedi mercoledi giovedi venerdi sabato domenica",
)
_SKIPPED = {"de", "del", "of", "st", "nd", "rd", "th", "o", "feira", "x"}
_SKIPPED |= {name[:end] for names in _WEEKDAY_NAMES for name in names.split() for end in (3, None)}
_CLOCK = re.compile(
    r"(?:T|,?\s+(?:[àa]s |at )?)\d{1,2}[:h]\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]\.?m\.?)?"
    r"\s*(?:Z|UTC|GMT|[A-Z]{2,3}T)?\s*(?:[+-]\d\d(?::?\d\d)?)?$",
    re.IGNORECASE,
)
_SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?", re.ASCII)
_WEEK_LABEL = r"(?:w|wk|s|se|ew|kw|sem|semana|settimana|week)"
_YEAR_WEEK = re.compile(
    rf"{_WEEK_LABEL}?\W*(?P<year>(?:1[89]|20)\d\d)[\W_]*{_WEEK_LABEL}?\W*(?P<week>\d\d?)(?:\.0)?"
)
BARE_WEEK = re.compile(r"(week|semana|settimana|se) ?\d\d?", re.IGNORECASE)
SEASON = re.compile(r"((?:19|20)\d\d) ?[-–/_] ?(?:19|20)?\d\d(?![\d/-])")
_WEEK_YEAR = re.compile(rf"{_WEEK_LABEL}?\W*(?P<week>\d\d?)(?:\W+| de )(?P<year>\d{{4}})")


class Written(NamedTuple):
    """The parts of a written date. `order` is None where the text alone does not tell it."""

    parts: tuple[int, ...]
    order: str | None

    @property
    def has_year(self) -> bool:
        return len(self.parts) == 3


@functools.lru_cache(maxsize=2**16)
def split_date(text: str) -> Written | None:
    """Cut a date into its numbers, or return None if it is not written like one."""
    if len(text) > 60:
        return None
    text = _CLOCK.sub("", text.removeprefix("'"))
    if compact := re.fullmatch(r"((?:1[89]|2\d)\d\d)([01]\d)([0-3]\d)(?:\.0)?", text):
        return Written(tuple(map(int, compact.groups())), "ymd")
    if compact := re.fullmatch(r"([0-3]\d)([0-3]\d)((?:19|20)\d\d)", text):
        return Written(tuple(map(int, compact.groups())), None)
    pieces = [fold(piece) for piece in re.findall(r"[0-9]+|[^\W\d_]+", text)]
    words = [piece for piece in pieces if not piece.isdigit()]
    digits = [piece for piece in pieces if piece.isascii() and piece.isdigit()]
    if any(word not in _MONTHS and word not in _SKIPPED for word in words):
        return None
    if any(len(piece) > 2 and piece.startswith("0") for piece in digits):
        return None
    numbers = tuple(map(int, digits))
    shape = "".join(str(min(len(piece), 5)) for piece in digits).replace("1", "2")
    # The last is the month, since "mar" before it is Tuesday.
    months = [_MONTHS[word] for word in words if word in _MONTHS]
    if months and shape in ("2", "22", "24"):
        return Written((numbers[0], months[-1], *numbers[1:]), "dmy")
    if months and shape == "42":
        return Written((numbers[0], months[-1], numbers[1]), "ymd")
    if shape == "422" and "," not in text:
        return Written(numbers, "ymd")
    if shape in ("222", "224") or (shape == "22" and re.fullmatch(r"\d+[/-]\d+|\d+\.\d+\.", text)):
        return Written(numbers, None)
    return None


def looks_like_date(text: str) -> bool:
    return split_date(text) is not None or (split_week(text) is not None and not text.isdigit())


def day_number(year: int, month: int, day: int) -> int:
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return dt.date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        return NO_DAY


def day_of(written: Written, order: str, year: int = 2000) -> int:
    """Return the day, taking `order` and `year` only where the text does not give them."""
    order = written.order or order
    if not written.has_year:
        order = order.replace("y", "")
    part = dict(zip(order, written.parts, strict=False))
    return NO_DAY if part["d"] > 31 else day_number(part.get("y", year), part["m"], part["d"])


def serial_day(text: str) -> int:
    """Read a spreadsheet's day number, such as 43891, or Unix seconds or milliseconds."""
    if unix := re.fullmatch(r"(1[0-9]{9})(?:[0-9]{3})?", text):
        return int(unix[1]) // 86_400
    serial = _SERIAL.fullmatch(text)
    return int(serial[1]) + _SPREADSHEET_EPOCH - _EPOCH if serial else NO_DAY


def possible_orders(written: Sequence[Written]) -> list[str]:
    """Return the orders that fit the most dates. More than one means that nothing tells."""
    unclear = [date for date in written if date.order is None]
    if not unclear:
        return []
    orders = ["dmy", "mdy"] + ["ymd"] * all(date.has_year for date in unclear)
    days = {order: np.array([day_of(date, order) for date in unclear]) for order in orders}
    valid = {order: found[found != NO_DAY] for order, found in days.items()}
    most = max(map(len, valid.values()))
    orders = [order for order in orders if len(valid[order]) == most]
    if most and "ymd" in orders and len(orders) > 1:
        # With the year at the wrong end, each day of a month falls in another year.
        span = {order: np.ptp(valid[order]) for order in orders}
        other = min(span[order] for order in orders if order != "ymd")
        orders = ["ymd"] if 10 * span["ymd"] < other else orders[:-1]
    if len(orders) == 2 and np.array_equal(days[orders[0]], days[orders[1]]):
        return orders[:1]
    return orders


def split_week(text: str) -> tuple[int, int] | None:
    """Return the year and the week of 2020-W10, 202010, 10/2020 and the like."""
    found = _YEAR_WEEK.fullmatch(text.lower()) or _WEEK_YEAR.fullmatch(text.lower())
    if found and not re.fullmatch(r"\d{5}|\d+[.,]\d{1,4}", text):
        return int(found["year"]), int(found["week"])
    return None


def bare_week(text: str) -> int | None:
    found = re.fullmatch(rf"{_WEEK_LABEL}?\W*(\d\d?)(?:\.0)?", text.lower())
    return int(found[1]) if found else None


def week_end(year: int, week: int, system: str) -> int:
    """Return the last day of a week: Sunday for ISO weeks, Saturday for epidemiological ones.

    In both, week 1 is the first with four days in the year, so it is the one holding 4 January.
    """

    def first_end(year: int) -> int:
        fourth = dt.date(year, 1, 4)
        return fourth.toordinal() - _EPOCH + ((6 if system == "iso" else 5) - fourth.weekday()) % 7

    if not 1000 <= year < 3000:
        return NO_DAY
    end = first_end(year) + 7 * (week - 1)
    return end if week >= 1 and end < first_end(year + 1) else NO_DAY


def month_end(text: str) -> int:
    """Return the last day of a month written as 2020-03, 03/2020 or March 2020."""
    pieces = [piece for piece in map(fold, re.findall(r"\d+|[^\W\d_]+", text)) if piece != "de"]
    numbers = sorted(_MONTHS.get(p) or (int(p) if p.isdecimal() else 0) for p in pieces)
    if len(numbers) != 2 or not (1 <= numbers[0] <= 12 and 1000 <= numbers[1] < 3000):
        return NO_DAY
    month, year = numbers
    return day_number(year + month // 12, month % 12 + 1, 1) - 1


def dated_headers(headers: Sequence[str]) -> list[int]:
    """Return the positions of the headers that are dates, in a table with a column a date."""
    written = [
        index
        for index, header in enumerate(headers)
        if looks_like_date(header) or BARE_WEEK.fullmatch(header)
    ]
    if written:
        return written
    serials = [index for index, header in enumerate(headers) if serial_day(header) != NO_DAY]
    steps = {abs(step) for step in np.diff([serial_day(headers[index]) for index in serials])}
    return serials if len(serials) > 3 and steps in ({1}, {7}) else []
