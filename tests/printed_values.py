"""Comparing with a number as a paper prints it."""

from decimal import Decimal

import pytest


def shown(text: str, units: float = 1.0):
    """Match to within `units` of the last digit shown: 1 for a recomputed value, 0.5 if rounded."""
    number = Decimal(text.replace(",", ""))
    return pytest.approx(float(number), rel=0, abs=units * 10.0 ** number.as_tuple().exponent)
