"""How far ahead a forecast may go. Kept apart so that commands can check it at once."""

from sirbayes.errors import ModelError

LONGEST_HORIZON = 730


def check_horizon(days: int) -> None:
    if not 1 <= days <= LONGEST_HORIZON:
        raise ModelError(f"The horizon is {days} days; use 1 to {LONGEST_HORIZON}.")
