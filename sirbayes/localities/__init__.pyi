from ._fit_many import fit_many as fit_many
from ._run import Run as Run
from ._run import open_run as open_run
