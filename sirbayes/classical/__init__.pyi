from ._estimates import classical_estimates as classical_estimates
