"""What a fit keeps of the user's history, for its forecasts. `forecasting` learns and uses it."""

from dataclasses import dataclass

SEASONAL_WEEKS = 52  # of history, from which a guide reaches over seasons


@dataclass(frozen=True)
class Guide:
    """One locality's forecast of one signal, from past counts alone.

    Attributes
    ----------
    signal : str
    until : str
        The date of the last report. The weeks ahead are counted from it.
    median, error : tuple of float
        For each week ahead, of ln(count + 1/2): the median, and its mean absolute error.
    weeks : int
        How many weeks of the locality's own were known.
    others : int
        How many other localities were learned from.
    regularity : float
        From 0 to 1: how much of the locality's ups and downs recurs each year.
    """

    signal: str
    until: str
    median: tuple[float, ...]
    error: tuple[float, ...]
    weeks: int
    others: int
    regularity: float

    @property
    def knows_seasons(self) -> bool:
        return self.weeks >= SEASONAL_WEEKS

    def summary(self) -> dict[str, str | float]:
        """What it was learned from, for `summary.json`."""
        keys = ("signal", "weeks", "others", "knows_seasons", "regularity")
        return {key: getattr(self, key) for key in keys}
