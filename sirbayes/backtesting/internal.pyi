from ._forecaster import OURS as OURS
from ._job import Job as Job
from ._job import checked_calendar as checked_calendar
from ._job import checked_weeks as checked_weeks
from ._references import CHEN as CHEN
from ._references import NAIVE as NAIVE
from ._references import SIRM as SIRM
from ._summary_keys import BacktestSummary as BacktestSummary
