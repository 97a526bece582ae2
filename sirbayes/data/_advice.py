"""One refusal is enough: try the options that would settle it, and offer those that work."""

import re
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from sirbayes.data._options import KEYWORDS, REPEATABLE, flag_of
from sirbayes.errors import DataError, SirbayesWarning

type Answer = tuple[str, str]  # an option and its value, as typed after the flag
type Keywords = Mapping[str, object]

MAX_TRIALS = 30
_VALUES_TRIED = 4
_LINES_OFFERED = 8
# What only the user can know: how it is shown, and a value to go on with.
_BLANKS = {"year": ("YEAR", "2020"), "population": ("N", "1000000"), "per": ("N", "100000")}
_OPTION_OF = {flag_of(o): o for o in (*KEYWORDS, "locality", "population", "start", "end")}

_is_command = ContextVar("is_command", default=False)


@contextmanager
def speaking_flags() -> Iterator[None]:
    """Within this, messages are for the command line, and name no Python keywords."""
    token = _is_command.set(True)
    try:
        yield
    finally:
        _is_command.reset(token)


def warn(message: str) -> None:
    warnings.warn(with_keywords(message), SirbayesWarning, stacklevel=3)


def advised(
    error: DataError, attempt: Callable[[Keywords], object], given: Keywords, trials: int
) -> DataError:
    """Add to a refusal's message every option that is needed, ready to paste.

    `attempt` reads the input with other keywords, and is called at most `trials` times.
    """
    search = _Search(attempt, given, trials)
    with warnings.catch_warnings(action="ignore", category=SirbayesWarning), speaking_flags():
        search.follow(error, ())
    parts = [str(error), *(f"Also: {further}" for further in search.questions)]
    if not search.accepted and search.dead_end:
        parts.append(f"Also: {search.dead_end}")
    text = with_keywords("\n".join(parts))
    if lines := list(dict.fromkeys(_written(answers, given) for answers in search.accepted)):
        text += "\nAdd the line that is right for your data:" if len(lines) > 1 else "\nAdd:"
        text += "".join(f"\n  {line}" for line in lines)
    error.args = (text,)
    return error


@dataclass
class _Search:
    attempt: Callable[[Keywords], object]
    given: Keywords
    trials: int
    accepted: list[tuple[Answer, ...]] = field(default_factory=list)
    questions: list[DataError] = field(default_factory=list)  # on the way to the first line
    dead_end: DataError | None = None

    def follow(self, error: DataError, so_far: tuple[Answer, ...]) -> None:
        answers = [
            (choice.option, value)
            for choice in error.choices
            for value in choice.values[:_VALUES_TRIED] or _BLANKS.get(choice.option, ())[:1]
        ]
        # Each answer has its share of the lines, so that the first does not crowd out the rest.
        room = 2 if so_far else _LINES_OFFERED
        before = len(self.accepted)
        for answer in answers:
            is_full = len(self.accepted) >= min(before + room, _LINES_OFFERED)
            if answer in so_far or is_full or self.trials <= 0:
                continue
            self.trials -= 1
            tried = (*so_far, answer)
            try:
                self.attempt(_merged(self.given, tried, fill_blanks=True))
            except DataError as further:
                is_first = not self.accepted
                self.follow(further, tried)
                if is_first and self.accepted:
                    self.questions.insert(0, further)
                elif not further.choices:
                    self.dead_end = self.dead_end or further
            else:
                self.accepted.append(tried)


def _merged(given: Keywords, answers: Sequence[Answer], fill_blanks: bool) -> dict[str, object]:
    keywords = dict(given)
    for option, text in answers:
        text = _BLANKS[option][1] if fill_blanks and option in _BLANKS else text
        earlier = keywords.get(option) or ()
        if isinstance(earlier, Mapping):
            earlier = [f"{name}={value}" for name, value in earlier.items()]
        if isinstance(earlier, str) or not isinstance(earlier, Iterable):
            earlier = [earlier]
        if option in REPEATABLE:
            keywords[option] = [*earlier, text]
        elif option == "counts":
            keywords[option] = ",".join([*earlier, text])
        elif option == "line_list":
            keywords[option] = text == "yes"
        else:
            keywords[option] = int(text) if option in _BLANKS and text.isdigit() else text
    return keywords


def _written(answers: Sequence[Answer], given: Keywords) -> str:
    keywords = _merged(given, answers, fill_blanks=False)
    if _is_command.get():
        # A repeatable flag adds to those given, and any other replaces them.
        typed = [(o, text if o in REPEATABLE else keywords[o]) for o, text in answers]
        return " ".join(_as_flag(option, value) for option, value in dict.fromkeys(typed))
    changed = {option: keywords[option] for option, _ in answers}
    return ", ".join(f"{option}={_as_python(option, value)}" for option, value in changed.items())


def _as_flag(option: str, value: object) -> str:
    if isinstance(value, bool):
        return flag_of(option if value else f"no_{option}")
    value = str(value)
    quoted = shlex.quote(value)
    # Double quotes also work on Windows.
    is_plain = quoted != value and not re.search(r'["$`\\!]', value)
    return f"{flag_of(option)} " + (f'"{value}"' if is_plain else quoted)


def _as_python(option: str, value: object) -> str:
    if option in _BLANKS:
        return str(value)
    return repr(value[0] if isinstance(value, list) and len(value) == 1 else value)


def with_keywords(message: str) -> str:
    flags = dict.fromkeys(re.findall(r"(?<![\w'-])--[a-z]+(?:-[a-z]+)*", message))
    keywords = [f"{_OPTION_OF[flag]}=" for flag in flags if flag in _OPTION_OF]
    if _is_command.get() or not keywords:
        return message
    return f"{message} (In Python: {', '.join(keywords)})"
