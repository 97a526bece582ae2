from ._classic import METHODS as METHODS
from ._classic import apply_method as apply_method
from ._classic import check_settings as check_settings
from ._classic import settings_of as settings_of
from ._daily import as_daily as as_daily
from ._daily import on_dates as on_dates
from ._method import Parameter as Parameter
from ._settings import Settings as Settings
