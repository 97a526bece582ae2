from ._compare import compare as compare
from ._comparison import Comparison as Comparison
from ._fit_many import fit_many as fit_many
from ._pooling import build_pooled_model as build_pooled_model
from ._run import Run as Run
from ._run import open_run as open_run
