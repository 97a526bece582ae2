from ._nowcast import Nowcast as Nowcast
from ._nowcast import nowcast as nowcast
