from ._read import read as read
from ._read import read_all as read_all
from ._read import read_vintages as read_vintages
from ._revisions import Revisions as Revisions
from ._series import Counts as Counts
from ._series import Series as Series
