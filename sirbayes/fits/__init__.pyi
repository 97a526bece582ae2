from ._fit import Fit as Fit
from ._fit import load as load
from ._fitting import fit as fit
