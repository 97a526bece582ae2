from ._backtest import backtest as backtest
from ._result import Backtest as Backtest
