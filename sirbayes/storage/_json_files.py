"""Reading stored JSON that may have been edited or damaged."""

import json
from pathlib import Path

type Json = dict[str, Json] | list[Json] | str | float | bool | None
type JsonTable = dict[str, Json]

MAX_JSON_BYTES = 2**30  # a run of 100,000 localities has a summary of about half this
MAX_NESTING = 32


def json_bytes(file: Path) -> bytes:
    """Return the content of a file. Raise ValueError if it is beyond the limit."""
    size = file.stat().st_size
    if size > MAX_JSON_BYTES:
        raise ValueError(f"it is larger than the limit of {MAX_JSON_BYTES >> 30} GiB")
    with file.open("rb") as opened:
        return opened.read(size)  # a device would never end


def parse_json(content: bytes) -> Json:
    """Parse strict JSON. Every fault is a ValueError."""
    try:
        parsed: Json = json.loads(content)
        is_deep = nests_beyond(parsed, MAX_NESTING)
    except RecursionError:
        is_deep = True
    if is_deep:
        raise ValueError(f"it nests deeper than the limit of {MAX_NESTING} levels")
    # Python reads NaN, and halves of characters, but could not write them again.
    json.dumps(parsed, allow_nan=False, ensure_ascii=False).encode()
    return parsed


def nests_beyond(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    inner = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(nests_beyond(each, levels - 1) for each in inner)
