"""What sirbayes raises and warns with. Messages name the place, the cause and the fix."""

from collections.abc import Iterable
from typing import NamedTuple

__all__ = ["DataError", "FitError", "ModelError", "OutputError", "SirbayesError", "SirbayesWarning"]


class SirbayesError(Exception):
    """Base of every error that the user can mend; the command line exits with status 2."""


class Choice(NamedTuple):
    """A keyword of `sirbayes.read`, and its values that fit the input. None listed means any."""

    option: str
    values: tuple[str, ...] = ()


class DataError(SirbayesError, ValueError):
    """An input file, table or stored fit cannot be used as it is.

    `choices` are the other ways to read the input, any one of which would settle this fault.
    """

    def __init__(self, *args: object, choices: Iterable[Choice] = ()) -> None:
        super().__init__(*args)
        self.choices = tuple(choices)


class ModelError(SirbayesError, ValueError):
    """A model, scenario or setting is invalid."""


class FitError(SirbayesError, RuntimeError):
    """A numerical method found no answer."""


class OutputError(SirbayesError, OSError):
    """Results cannot be written where they were asked for."""


class SirbayesWarning(UserWarning):
    """A result was produced, but something about it needs the reader's attention."""
