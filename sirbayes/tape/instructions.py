"""The tape's instruction set.

A tape works on one array, `v`, whose places are called slots; `bar` holds the gradient with respect
to each. An instruction is a row of `WIDTH` integers. It writes `n` slots from `out`, and reads runs
of slots that start at `a`, `b` and `c`. Functions of one argument store their derivatives in the
`n` slots after their values, so that they all have one adjoint.

A slot holds one float, or one for each of several points that are evaluated side by side, in
lanes. That is several times quicker for each point, above all in loops over days.
"""

import numpy as np

# `OUT` to `C` are slots. `TABLE` is a place in the tape's table of slots. `P` and `Q` are sizes,
# or for `INTEGRATE` and `CALL` `P` is a place in the tape's links to other compiled code.
OP, N, OUT, A, B, C, TABLE, P, Q, WIDTH = range(10)

(
    GATHER,  # the slots that the table lists
    SUM_GATHERED,  # each the sum of P slots that the table lists
    SUM,  # one slot: the sum of n
    CUMULATE,
    FILL,  # slot a, n times
    ADD,
    SUBTRACT,
    MULTIPLY,  # P is 0 if b needs no gradient
    SHIFT,  # a plus the one slot b; P likewise
    SCALE,  # a times the one slot b; P likewise
    MATRIX_PRODUCT,  # (n, P) by (P, Q)
    CONVOLVE,  # a, padded with zeros, by P weights; Q is 0 if they need no gradient
    INTEGRATE,  # n days of a flow table from state a under rates b; c is room for their gradient
    RENEW,  # n days of Q groups, with P weights a, contacts b and renewal c; see `_renewing`
    CALL,  # a Python function
    SELECT,  # a where c is not 0, and b elsewhere
    NEGATIVE_BINOMIAL,  # of counts c with means a and sizes b, less log c!
    GREATER,
    AT_LEAST,
    EQUAL,
    FLOOR,
    RECIPROCAL,
    EXP,
    EXPM1,
    LOG,
    LOG1P,
    SQRT,
    SIGMOID,
    SOFTPLUS,
    LOG_GAMMA,
    POWER,  # to the constant in slot b
    SINE,
    ARCTANGENT,
    ERFC,
) = range(34)
FIRST_OF_FLOATS, FIRST_WITH_DERIVATIVE = SELECT, RECIPROCAL

# A tape's links begin with the addresses of `each_float` and `one_float`, and its lanes.
EACH_FLOAT, ONE_FLOAT, N_LANES, FIRST_LINK = range(4)

# A unit is one tape as a density runs it: a row of `UNIT_WIDTH` addresses and sizes. Its three
# outputs are the density's terms, a Jacobian and a correction; the last rows compute the third.
(
    CODE,
    SLOT_TABLE,
    LINKS,
    VALUES,
    BARS,
    FIRST_VARIABLE,
    N_SLOTS,
    COORDINATES,
    N_COORDINATES,
    N_EXACT_ROWS,
    N_ROWS,
    OUTPUTS,
) = range(12)
UNIT_WIDTH = OUTPUTS + 3
WITH_JACOBIAN, WITH_CORRECTION, WITH_GRADIENT = 1, 2, 4

type Floats = np.ndarray  # in compiled code these are bare pointers
type Integers = np.ndarray
