from ._outlook import Outlook as Outlook
from ._scores import score_quantiles as score_quantiles
