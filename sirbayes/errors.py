"""What sirbayes raises and warns with. Messages name the place, the cause and the fix."""

__all__ = ["DataError", "FitError", "ModelError", "OutputError", "SirbayesError", "SirbayesWarning"]


class SirbayesError(Exception):
    """Base of every error that the user can mend; the command line exits with status 2."""


class DataError(SirbayesError, ValueError):
    """An input file, table or stored fit cannot be used as it is."""


class ModelError(SirbayesError, ValueError):
    """A model, scenario or setting is invalid."""


class FitError(SirbayesError, RuntimeError):
    """A numerical method found no answer."""


class OutputError(SirbayesError, OSError):
    """Results cannot be written where they were asked for."""


class SirbayesWarning(UserWarning):
    """A result was produced, but something about it needs the reader's attention."""
