from ._series import Counts as Counts
from ._series import Series as Series
