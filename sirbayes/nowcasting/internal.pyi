from ._completeness import learn_completeness as learn_completeness
from ._nowcast import FILES as FILES
from ._single_copy import looks_incomplete as looks_incomplete
