"""Age groups as people label them: 00-04, 5 a 9, <1, 80+, A35-A59."""

import itertools
import math
import re
from collections.abc import Iterable

from sirbayes.data._words.headers import words_of

_BELOW = {"under", "below", "less", "menor", "menos", "unter", "lt"}
_ABOVE = {"over", "above", "older", "plus", "mais", "mas", "more", "ge"}
_NOT_YEARS = {"month", "months", "mo", "mos", "mes", "meses", "days", "dias", "weeks"}


def age_range(label: str) -> tuple[float, float] | None:
    """Return the first and the last year of age that a label covers, or None if it names none."""
    words = set(words_of(label))
    ages = [float(number) for number in re.findall(r"\d+", label)]
    if not 1 <= len(ages) <= 2 or max(ages) > 150 or words & _NOT_YEARS:
        return None
    is_exclusive = bool(re.search(r"<(?!=)|\)$", label) or words & _BELOW)
    if len(ages) == 2:
        return ages[0], ages[1] - is_exclusive
    if re.search(r"[+>≥]|Inf", label) or words & _ABOVE:
        return ages[0] + bool(re.search(r">(?!=)", label)), math.inf
    if is_exclusive or re.search(r"[<≤]", label):
        return 0, ages[0] - is_exclusive
    return ages[0], ages[0]


def overlapping(labels: Iterable[str]) -> tuple[str, str] | None:
    """Return two labels that share an age. In 0-5, 5-10, 10-15 the upper ages are left out."""
    ranges = sorted((ages, label) for label in labels if (ages := age_range(label)))
    pairs = list(itertools.pairwise(ranges))
    shared = [(a, b) for a, b in pairs if b[0][0] <= a[0][1]]
    is_half_open = len(shared) == len(pairs) > 1 and all(a[0][1] == b[0][0] for a, b in shared)
    return (shared[0][0][1], shared[0][1][1]) if shared and not is_half_open else None
