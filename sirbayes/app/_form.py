"""Flags as menus, and the chosen values as flags again."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import click

from sirbayes.errors import Choice, DataError

SELECTION = ("locality", "population", "start", "end")  # the page has its own fields for these

_JOINED = ("counts",)  # several answers go into one flag, with commas between

_LABELS = {
    "absent": "Dates without a row",
    "by": "Groups to keep apart",
    "counts": "Kind of counts",
    "end": "Last day",
    "holds": "What the file counts",
    "lang": "Language of the report",
    "line_list": "One row for each person",
    "locality": "Place",
    "locality_column": "Place column",
    "per": "Rate per",
    "period": "Each count covers",
    "recode": "Meaning of a code",
    "signals": "Signal and its column",
    "start": "First day",
    "sum_over": "Add up over",
    "where": "Keep only rows with",
}
_WORDS = {
    "counts": {"daily": "New counts in each row", "cumulative": "Running totals"},
    "date_order": {"dmy": "Day/month/year", "mdy": "Month/day/year", "ymd": "Year/month/day"},
    "decimal": {".": "Point: 1,234.5", ",": "Comma: 1.234,5"},
    "lang": {"en": "English", "es": "Español", "pt": "Português"},
    "line_list": {"yes": "Yes", "no": "No"},
    "method": {"nuts": "Full (NUTS)", "laplace": "Quick (Laplace approximation)"},
    "period": {
        "day": "That day only",
        "ending": "The period that ends on its date",
        "starting": "The period that starts on its date",
        "rolling": "The last seven days, on every day",
    },
    "revisions": {"running": "The whole count so far", "changes": "Only what each report adds"},
    "weeks": {"iso": "Monday to Sunday (ISO)", "epi": "Sunday to Saturday (epidemiological)"},
}

type Values = Mapping[str, Sequence[str]]  # by the option's name


@dataclass(frozen=True)
class Field:
    """A menu of `options`, each a value and its words; without any, a box for text."""

    name: str
    label: str
    help: str
    value: str
    options: Sequence[tuple[str, str]]


class Flags:
    """The options of a command that the page may set: never one that names a file."""

    def __init__(self, command: click.Command) -> None:
        self._options = {
            str(option.name): option
            for option in command.params
            if isinstance(option, click.Option)
            and (option.name == "population" or not re.search("FILE|DIR", option.metavar or ""))
        }

    def __contains__(self, name: str) -> bool:
        return name in self._options

    def arguments(self, values: Values, names: Iterable[str] | None = None) -> list[str]:
        """Return the flags that say what `values` say, leaving out blanks and defaults."""
        found = []
        for name in self._options if names is None else filter(self._options.get, names):
            option = self._options[name]
            flag = option.opts[0]
            given = values.get(name, ())
            for value in [",".join(filter(None, given))] if name in _JOINED else given:
                if "\0" in value:
                    raise DataError(f"“{label(name)}” holds a character that is not text.")
                if name == "population" and value:
                    value = _number_of_people(value)
                if not value or value == option.default:
                    continue
                if option.is_flag:
                    found += option.secondary_opts if value == "no" else [flag]
                else:
                    found += [f"{flag}={value}"] if value.startswith("-") else [flag, value]
        return found

    def field(self, name: str, value: str = "", offered: Sequence[str] = ()) -> Field:
        option = self._options[name]
        if not offered and isinstance(option.type, click.Choice):
            offered = option.type.choices
        offered = offered or list(_WORDS.get(name, ()))
        if offered and value and value not in offered:
            offered = [*offered, value]
        words = [(each, _WORDS.get(name, {}).get(each, each)) for each in offered]
        return Field(name, label(name), self.in_words(option.help or ""), value, words)

    def questions(
        self, asked: Sequence[Choice], unsettled: Sequence[Choice], values: Values
    ) -> Iterator[Field]:
        """A field for each answer so far, and a blank one for each question without an answer."""
        for name in dict.fromkeys(each.option for each in asked if each.option in self._readings):
            own = [choice for choice in asked if choice.option == name]
            answers = list(filter(None, values.get(name, ())))
            if not self._options[name].multiple and name not in _JOINED:
                offered = dict.fromkeys(value for choice in own for value in choice.values)
                yield self.field(name, "".join(answers[-1:]), list(offered))
                continue
            for answer in answers:
                menu = next((each.values for each in own if answer in each.values), ())
                yield self.field(name, answer, menu)
            for choice in own:
                if choice in unsettled or not answers:
                    yield self.field(name, "", choice.values)

    def others(
        self, asked: Sequence[Choice], headers: Sequence[str], values: Values
    ) -> Iterator[Field]:
        """A field for each way of reading that no question was about."""
        for name in self._readings:
            if all(choice.option != name for choice in asked):
                names_column = name.endswith("_column") or name in ("sum_over", "by")
                can_be_none = "'none'" in (self._options[name].help or "")
                offered = [*headers, *["none"] * can_be_none] if names_column and headers else ()
                answers = list(filter(None, values.get(name, ())))
                for answer in answers + [""] * (self._options[name].multiple or not answers):
                    yield self.field(name, answer, offered)

    @property
    def _readings(self) -> list[str]:
        return [name for name in self._options if name not in SELECTION]

    def in_words(self, message: str) -> str:
        """Name the page's fields where a message names flags."""
        for name, option in self._options.items():
            flag, quoted = rf"(?<![\w-]){option.opts[0]}(?![\w-])", f"“{label(name)}”"
            if not option.is_flag:
                with_value = rf"{flag} (?!(?:and|or|with|to|for|if|is|once|too)\b|[(“-])"
                message = re.sub(rf"\bPass {with_value}", f"Set {quoted} to ", message)
                message = re.sub(rf"\bpass {with_value}", f"set {quoted} to ", message)
                message = re.sub(rf"(?<=\bor ){with_value}", f"{quoted} to ", message)
            message = re.sub(flag, quoted, message)
            for value, words in _WORDS.get(name, {}).items():
                chosen = rf"{quoted} (?:to )?{re.escape(value)}(?![\w=])"
                message = re.sub(chosen, f"{quoted} to “{words}”", message)
        return message.replace("Pass “", "Set “").replace("pass “", "set “")


def label(name: str) -> str:
    return _LABELS.get(name) or name.replace("_", " ").capitalize()


def _number_of_people(text: str) -> str:
    """Only digits go on, because `--population` would open anything else as a file."""
    text = text.strip()
    if not re.fullmatch(r"[0-9]{1,11}|[0-9]{1,3}(?:([,.'\s])[0-9]{3})(?:\1[0-9]{3}){0,2}", text):
        raise DataError(f"The population {text!r} is not a whole number. Write it as 250000.")
    return re.sub(r"\D", "", text)
