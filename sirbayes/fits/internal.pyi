from ._doubts import DOUBTS as DOUBTS
from ._doubts import doubt as doubt
from ._file import fit_bytes as fit_bytes
from ._options import FitOptions as FitOptions
from ._scale import attack_rate as attack_rate
from ._summary import describe as describe
