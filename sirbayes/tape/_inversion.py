"""Compiled quantiles of the negative binomial: a fit's predictive bands need about a million."""

import numpy as np

from sirbayes.tape import maths
from sirbayes.tape.instructions import Floats

LARGEST_MEAN = 40.0  # a count takes as many steps as its value
BLOCK = 64  # counts that step together, so that the loops become vector instructions
_NEGLIGIBLE = 1e-20  # below the least chance of a zero, exp(-40); ends a tail that rounding left


def invert(means: Floats, sizes: Floats, levels: Floats, counts: Floats, work: Floats) -> None:
    """Add each level's quantile to `counts`, using up `levels`. `work` has shape (2, BLOCK)."""
    chances, ratios = work[0], work[1]
    for block in range((len(levels) + BLOCK - 1) // BLOCK):
        first = block * BLOCK
        mean, size, left, count = means[first:], sizes[first:], levels[first:], counts[first:]
        width = np.uint64(min(BLOCK, len(left)))
        for i in range(width):
            ratios[i] = mean[i] / (mean[i] + size[i])
            chances[i] = maths.exp(-size[i] * maths.log1p(mean[i] / size[i]))
        step, unfinished = 0.0, 1
        while unfinished:
            unfinished, reciprocal = 0, 1.0 / (step + 1.0)
            for i in range(width):
                goes_on = (left[i] > chances[i]) & (chances[i] > _NEGLIGIBLE)
                unfinished += goes_on
                count[i] += 1.0 if goes_on else 0.0
                left[i] -= chances[i]
                factor = ratios[i] * (step + size[i]) * reciprocal
                chances[i] = chances[i] * factor if goes_on else 0.0
            step += 1.0
