from .data import Series as Series
from .errors import DataError as DataError
from .errors import FitError as FitError
from .errors import ModelError as ModelError
from .errors import OutputError as OutputError
from .errors import SirbayesError as SirbayesError
from .errors import SirbayesWarning as SirbayesWarning
