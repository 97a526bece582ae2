"""Reading the TOML files that users write, with errors that name the line or the key."""

import datetime as dt
import itertools
import os
import re
import reprlib
import tomllib
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import get_args

from pydantic import BaseModel, ValidationError

from sirbayes._bundled_files import bundled_folder
from sirbayes._text import did_you_mean
from sirbayes.errors import ModelError
from sirbayes.storage._json_files import MAX_NESTING, nests_beyond

type Toml = TomlTable | list[Toml] | str | float | bool | dt.date | dt.time
type TomlTable = dict[str, Toml]

FORMAT = 1
MAX_TOML_BYTES = 2**20

_MOST_PROBLEMS = 20
_MOST_DIGITS = 100
_SHORT = reprlib.Repr(maxstring=80, maxother=80)
# An unclosed string ends with its line or the file, so that one pass is enough.
_TEXT_OR_COMMENT = re.compile(
    r'''"""(?:[^"\\]|\\.|"(?!""))*+"{0,5}|"(?:[^"\\\n]|\\.)*+"?'''
    r"|'''(?:[^']|'(?!''))*+'{0,5}|'[^'\n]*+'?|#[^\n]*+",
    re.DOTALL,
)

_TELLING_KEYS = {
    "model": {"dynamics", "transmission", "cases", "deaths", "signals", "disease"},
    "simulation": {"population", "sweep"},
    "scenario": {"scale_beta", "set_rt", "covariates", "contacts", "doses", "changes"},
}


def bundled_toml_files() -> dict[str, Path]:
    """Return the ready-made files by name."""
    return {path.stem: path for path in sorted(bundled_folder("models").glob("*.toml"))}


def load_toml(name_or_path: str | os.PathLike[str], what: str) -> TomlTable:
    """Return the content, less `format`, of a ready-made file (by name) or a user's (by path).

    `what` names the kind of file in errors, such as "model" or "simulation".
    """
    path = _locate(name_or_path, what)
    place = f"{what} file {path}"
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_TOML_BYTES + 1)
        if len(raw) > MAX_TOML_BYTES:
            raise ModelError(
                f"The {place} is larger than the limit of {MAX_TOML_BYTES >> 20} MiB. Check that "
                "it is the right file."
            )
        # Windows editors write a byte-order mark, and PowerShell writes UTF-16.
        encoding = "utf-16" if raw.startswith((b"\xff\xfe", b"\xfe\xff")) else "utf-8-sig"
        content = parse_toml(raw.decode(encoding), f"The {place}")
    except OSError as error:
        raise ModelError(f"Cannot read the {place}: {error.strerror or error}.") from None
    except UnicodeDecodeError:
        raise ModelError(f"The {place} is not UTF-8 text. Save it as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise ModelError(
            f"The {place} is not valid TOML: {error}. "
            'Write `key = value`, with text in "quotes" and a decimal point in numbers.'
        ) from None
    version = content.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise ModelError(f"The {place} has format = {version!r}. Write format = {FORMAT}.")
    if version > FORMAT:
        raise ModelError(
            f"The {place} has format = {version}, but this sirbayes reads format {FORMAT}. "
            "Upgrade sirbayes."
        )
    return content


def parse_toml(text: str, place: str) -> TomlTable:
    """`tomllib.loads`, but with a ModelError about `place` for what would overwhelm that."""
    bare = _TEXT_OR_COMMENT.sub("s", text)
    steps = (1 if bracket in "[{" else -1 for bracket in re.findall(r"[][{}]", bare))
    dots = (key.count(".") for key in re.split(r"[][{}=,\n]", bare))
    too_deep = ModelError(
        f"{place} nests tables or lists deeper than the limit of {MAX_NESTING} levels. Check its "
        "brackets and its keys."
    )
    if max(itertools.chain(itertools.accumulate(steps), dots)) > MAX_NESTING:
        raise too_deep
    if long := re.search(rf"[0-9a-fA-F_]{{{_MOST_DIGITS + 1}}}", bare):
        raise ModelError(
            f"{place} has a number of over {_MOST_DIGITS} digits: {long[0][:12]}... Shorten it."
        )
    content = tomllib.loads(text)
    if nests_beyond(content, MAX_NESTING):
        raise too_deep
    return content


def kind_of(content: Mapping[str, object]) -> str | None:
    """Say whether a file is a "model", a "simulation" or a forecast's "scenario", if it shows.

    The last two both have [scenarios.<name>] tables, so the keys inside decide.
    """
    scenarios = content.get("scenarios")
    tables = [content, *(scenarios.values() if isinstance(scenarios, dict) else ())]
    keys = {key for table in tables if isinstance(table, dict) for key in table}
    return next((kind for kind, telling in _TELLING_KEYS.items() if keys & telling), None)


def _locate(name_or_path: str | os.PathLike[str], what: str) -> Path:
    bundled = bundled_toml_files()
    # A bare name means the same thing in every folder; ./name reaches a file of that name.
    if isinstance(name_or_path, str) and name_or_path in bundled:
        return bundled[name_or_path]
    path = Path(os.path.expanduser(name_or_path))  # noqa: PTH111 (Path's version can raise)
    if os.path.exists(path):  # noqa: PTH110 (likewise, for very long names)
        return path
    raise ModelError(
        f"There is no {what} file or ready-made {what} called {os.fspath(name_or_path)!r}."
        f"{did_you_mean(path.stem, bundled)} `sirbayes models` lists the ready-made ones."
    )


def explain_invalid(
    error: ValidationError,
    schema: type[BaseModel],
    place: str,
    nearest_key: Callable[[str], str] = lambda _: "",
) -> ModelError:
    """Return an error naming each dotted key that `schema` refused, in the file `place`.

    `nearest_key` may offer a key for an unknown one; otherwise those beside it are offered.
    """
    problems: dict[str, str] = {}
    # Each member of a union reports on the same key; the one of the right type says most.
    found = error.errors()[: 10 * _MOST_PROBLEMS]
    for problem in sorted(found, key=lambda problem: problem["type"].endswith("_type")):
        key, owner = _follow(schema, problem["loc"])
        if problem["type"] == "extra_forbidden":
            known = list(_fields(owner))
            hint = nearest_key(key) or did_you_mean(str(problem["loc"][-1]), known)
            text = f"unknown key {key!r}.{hint or ' The keys here are ' + ', '.join(known) + '.'}"
        elif problem["type"] == "missing":
            text = f"{key!r} is missing. Add it."
        elif problem["type"] in ("value_error", "assertion_error"):
            cause = problem["msg"].partition(", ")[2]
            text = f"{key}: {cause}" if key else cause
        else:
            cause = problem["msg"].removeprefix("Input ")
            if problem["type"] in ("model_type", "dict_type"):
                cause = "should be a table of keys"
            given = _SHORT.repr(problem["input"])
            text = f"{key} is {given}; it {cause[0].lower()}{cause[1:]}."
            if not cause.startswith("should"):
                text = f"{key} is {given}. {cause}."
        problems.setdefault(key, text)
    deepest = [
        text
        for key, text in problems.items()
        if not any(other.startswith(f"{key}.") for other in problems)
    ]
    return ModelError(f"{place}: " + "\n  ".join(deepest[:_MOST_PROBLEMS]))


def _follow(schema: object, location: tuple[int | str, ...]) -> tuple[str, object]:
    """Return the dotted key of an error, and the type that holds its last part."""
    key, owner = "", schema
    for position, part in enumerate(location):
        fields = _fields(schema)
        if isinstance(part, int):
            key += f"[{part}]"
        elif _is_union_label(part, schema) and part not in fields:
            schema = next((m for m in _models(schema) if m.__name__ == part), schema)
        elif part in fields or position == len(location) - 1 or _is_mapping(schema):
            key += f".{part}"
            owner = schema
            if _is_mapping(schema):
                schema = get_args(schema)[1]
            elif part in fields:
                schema = fields[part]
    return key.lstrip("."), owner


def _is_mapping(annotation: object) -> bool:
    return getattr(annotation, "__origin__", None) is dict


def _is_union_label(part: str, annotation: object) -> bool:
    """Pydantic puts the name of the union member that it tried into an error's location."""
    if _is_mapping(annotation) or not get_args(annotation):
        return False
    return (
        part in ("float", "int", "str", "bool", "date")
        or part.startswith("constrained-")
        or "[" in part
        or any(model.__name__ == part for model in _models(annotation))
    )


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    annotation = getattr(annotation, "__value__", annotation)  # a `type` alias
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def _fields(annotation: object) -> dict[str, object]:
    return {
        field.alias or name: field.annotation
        for model in _models(annotation)
        for name, field in model.model_fields.items()
    }
