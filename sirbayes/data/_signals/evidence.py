"""Cumulative or daily? The header, the shape of the values and the other columns each have a say.

The mistake is costly in both directions and leaves no trace in a fit, so where the evidence is
thin or contradicts itself the answer is None and the user is asked.
"""

from dataclasses import dataclass

import numpy as np

# Reports in a row without a fall. Noisy daily counts do not manage this many, but weekly counts
# can rise for as long as a wave grows.
_STEADY_DAYS = 14
_STEADY_WEEKS = 26
# Daily counts that fall at all lose more than this share of their rises; most corrections do not.
_PLAIN_CORRECTIONS = 0.005


@dataclass(frozen=True)
class Shape:
    """How values move from each report to the next, pooled over a column's places."""

    rises: int
    falls: int
    repeats: int  # of a value above zero
    fall_mass: float  # all falls as a share of all rises, counting each start as a rise
    long_declines: int  # three falls in a row
    is_all_zero: bool

    @classmethod
    def of(cls, value: np.ndarray, follows: np.ndarray) -> "Shape":
        """`follows[i]` says that `value[i + 1]` is the next report of the same series."""
        step = np.diff(value)
        step *= follows
        falling = step < 0
        lost = -step[np.flatnonzero(falling)].sum()
        starts = np.concatenate([value[:1], value[np.flatnonzero(~follows) + 1]])
        gained = step.sum() + lost + np.abs(starts).sum()
        return cls(
            rises=int(np.count_nonzero(step > 0)),
            falls=int(np.count_nonzero(falling)),
            repeats=int(np.count_nonzero(follows & (step == 0) & (value[1:] > 0))),
            fall_mass=float(lost / max(gained, 1)),
            long_declines=int(np.count_nonzero(falling[2:] & falling[1:-1] & falling[:-2])),
            is_all_zero=not value.any(),
        )

    @property
    def fall_share(self) -> float:
        return self.falls / max(self.rises + self.falls, 1)

    @property
    def is_sticky(self) -> bool:
        """Totals in small places sit on one value for weeks. Daily counts above zero do not."""
        return self.repeats > 1.5 * (self.rises + self.falls)

    @property
    def falls_often(self) -> bool:
        """Too often for corrections, however small the falls are."""
        return self.falls >= 3 and self.fall_share >= 0.2 and not self.is_sticky

    @property
    def looks_daily(self) -> bool:
        often = self.falls >= 3 and self.fall_share >= 0.25 and self.fall_mass >= 0.15
        declines = self.long_declines >= 5 and self.fall_share >= 0.15 and self.fall_mass >= 0.15
        return (often or declines) and not self.is_sticky

    @property
    def is_surely_daily(self) -> bool:
        return self.looks_daily and self.falls >= 10 and self.fall_share >= 0.35

    @property
    def could_be_cumulative(self) -> bool:
        """Its falls are few or small enough to be corrections."""
        is_rare = self.fall_share <= 0.15 and not self.long_declines
        return self.is_sticky or self.fall_mass < 0.15 or is_rare or self.fall_share <= 0.03

    def looks_cumulative(self, is_weekly: bool) -> bool:
        steady = self.rises + self.repeats
        needed = _STEADY_WEEKS if is_weekly else _STEADY_DAYS
        return self.could_be_cumulative and steady >= needed + 8 * self.falls

    def __str__(self) -> str:
        return f"it goes up in {self.rises:,} and down in {self.falls:,} of its steps"


@dataclass(frozen=True)
class Evidence:
    """What is known of one column.

    Attributes
    ----------
    style : str or None
        What its header says.
    is_tidy : bool
        It is `cases` or `deaths` beside `date`, which the tidy layout defines as cumulative.
    twin_agrees : bool or None
        Whether its steps equal a column of new counts, if there is one.
    """

    style: str | None
    shape: Shape
    is_tidy: bool
    is_weekly: bool
    twin_agrees: bool | None

    @property
    def never_falls(self) -> bool:
        """For longer than new counts do."""
        return not self.shape.falls and self.shape.rises >= 3 * _STEADY_DAYS


@dataclass(frozen=True)
class Verdict:
    is_cumulative: bool
    why: str
    is_doubtful: bool = False  # only the name speaks for it, and the values speak against it


def decide(columns: dict[str, Evidence], settled: dict[str, Verdict]) -> dict[str, Verdict | None]:
    """Judge each signal's column, unless it is settled already."""
    verdicts = {signal: settled.get(signal) or _on_its_own(own) for signal, own in columns.items()}
    firm = dict(verdicts)
    for measure, evidence in columns.items():
        if verdicts[measure] is None:
            alike = [
                (other, verdict)
                for other, verdict in firm.items()
                if verdict and (columns[other].style == evidence.style or measure == "imported")
            ]
            verdicts[measure] = _with_help(evidence, *next(iter(alike), (None, None)))
    return verdicts


def _on_its_own(evidence: Evidence) -> Verdict | None:
    shape = evidence.shape
    if evidence.style in ("daily", "weekly"):
        return Verdict(False, "its name says so")
    if evidence.twin_agrees:
        return Verdict(True, "its steps equal the file's new counts")
    if evidence.style == "cumulative":
        return None if shape.is_surely_daily else Verdict(True, "its name says so")
    if shape.looks_daily:
        # Little evidence must not overrule what the name suggests.
        suggests_total = evidence.is_tidy or evidence.style == "total"
        is_enough = shape.falls >= 5 or shape.fall_mass >= 0.5 or not suggests_total
        return Verdict(False, str(shape)) if is_enough else None
    if shape.looks_cumulative(evidence.is_weekly):
        return Verdict(True, str(shape))
    return None


def _with_help(evidence: Evidence, other: str | None, sibling: Verdict | None) -> Verdict | None:
    """Settle a short or sparse column by a like-named neighbour, or by what its name suggests."""
    shape = evidence.shape
    if evidence.style == "cumulative":
        return None
    # In a handful of deaths, one that is taken back is a large share of everything.
    is_slight = shape.falls <= 1 and not shape.long_declines
    if sibling and (not sibling.is_cumulative or shape.could_be_cumulative or is_slight):
        return Verdict(sibling.is_cumulative, f"it is named like the {other}, which are")
    if shape.is_all_zero:
        return Verdict(True, "it is zero throughout")
    if not (shape.could_be_cumulative or (is_slight and shape.fall_mass < 0.5)):
        return None
    if shape.falls_often:  # as daily counts do on the way up a wave, losing little each time
        return None
    is_doubtful = shape.fall_mass > _PLAIN_CORRECTIONS
    if evidence.style == "total":
        return Verdict(True, "its name says so", is_doubtful)
    if evidence.is_tidy:
        return Verdict(True, "that is what the name means in the tidy layout", is_doubtful)
    return None
