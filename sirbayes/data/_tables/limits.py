"""The most that is read, far above what users bring. Each is checked before memory is taken."""

from sirbayes.errors import DataError

MAX_COLUMNS = 40_000
MAX_ROWS = 30_000_000
MAX_CELLS = 400_000_000
MAX_PARQUET_CELLS = 150_000_000
# Workbooks, JSON and ragged text pass through Python objects, which take 50 times the room.
MAX_SLOW_CELLS = 30_000_000
MAX_LOCALITIES = 100_000  # or their groups; France has 35,000 communes
MAX_PLACE_LEVELS = 10
MAX_GROUPS = 200
MAX_COPIES = 5_000
MAX_NESTING = 20


def check_size(name: str, rows: int, columns: int, limit: int = MAX_CELLS) -> None:
    if columns > MAX_COLUMNS or rows > MAX_ROWS or rows * columns > limit:
        raise DataError(
            f"{name} is too large: it spans {rows:,} rows and {columns:,} columns, and the limits "
            f"are {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {limit:,} cells. Keep only the "
            "part that you need."
        )


def check_number(name: str, number: int, what: str, limit: int, fix: str) -> None:
    if number > limit:
        raise DataError(f"{name} has {number:,} {what}, and the limit is {limit:,}. {fix}")
