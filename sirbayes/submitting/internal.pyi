from ._plan import Wishes as Wishes
from ._submission import Receipt as Receipt
from ._submission import Submission as Submission
