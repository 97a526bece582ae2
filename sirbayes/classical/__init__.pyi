from ._classic import ClassicalResult as ClassicalResult
from ._classic import classic as classic
from ._estimates import classical_estimates as classical_estimates
