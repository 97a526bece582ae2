from ._diagnostics import Diagnostics as Diagnostics
