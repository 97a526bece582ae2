"""HTML tables, which a reader can sort and search when they are long."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from markupsafe import Markup, escape

from sirbayes.report._html import tag
from sirbayes.report._language import MISSING, Language

_ROWS_SHOWN = 100  # a browser takes seconds to lay out thousands


@dataclass(frozen=True)
class Cell:
    """Text with the number that it sorts by. Cells without one sort last."""

    text: str
    order: float | None = None
    note: str = ""


def date_cell(t: Language, date: str | None) -> Cell:
    """An ISO date, which sorts by time and not by its spelling."""
    return Cell(t.date(date), int(date.replace("-", ""))) if date else Cell(MISSING)


def table(
    t: Language,
    columns: Sequence[str],
    rows: Iterable[Sequence[Cell | str]],
    *,
    sortable: bool = False,
) -> Markup:
    """Return a table. Columns of `Cell` are aligned as numbers, and columns of `str` as text."""
    lines: list[str] = []
    numeric = [False] * len(columns)
    for row in rows:
        numeric = [was or isinstance(cell, Cell) for was, cell in zip(numeric, row, strict=True)]
        opening = "<tr hidden>" if sortable and len(lines) >= _ROWS_SHOWN else "<tr>"
        lines.append(f"{opening}{''.join(map(_cell, row))}</tr>\n")
    head = (
        tag("th.n" if is_number else "th", tag("button", name) if sortable else name, scope="col")
        for name, is_number in zip(columns, numeric, strict=True)
    )
    whole = tag(
        "div.scroll",
        tag("table", tag("thead", tag("tr", head)), tag("tbody", Markup("".join(lines)))),
    )
    if not sortable:
        return whole
    status = t("Showing {shown} of {total}")
    shown, total = t.number(min(len(lines), _ROWS_SHOWN)), t.number(len(lines))
    return tag(
        "div.sortable",
        tag("input", type="search", placeholder=t("Search"), aria_label=t("Search")),
        whole,
        tag(
            "p.status",
            tag("span", status.format(shown=shown, total=total), data_text=status, role="status"),
            tag("button", t("Show more"), hidden=len(lines) <= _ROWS_SHOWN),
        ),
        data_rows=_ROWS_SHOWN,
    )


def _cell(cell: Cell | str) -> str:
    if not isinstance(cell, Cell):
        return f"<td>{escape(cell)}</td>"
    order = "" if cell.order is None or cell.text == MISSING else f' data-v="{cell.order:.8g}"'
    note = f"<small>{escape(cell.note)}</small>" if cell.note else ""
    return f'<td class="n"{order}>{escape(cell.text)}{note}</td>'
