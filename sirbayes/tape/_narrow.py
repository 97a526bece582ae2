"""Cutting a tape that only runs forward down to what some of its slots need.

A forecast wants a signal's last days. They usually depend on a few weeks before them, but a user's
part may read the whole past, so the tape itself is asked.
"""

import numpy as np

from sirbayes.tape import instructions as ins

# Instructions whose every output needs only the same place in these runs.
_RUNS: dict[int, tuple[int, ...]] = {
    ins.FILL: (),
    **dict.fromkeys((ins.SHIFT, ins.SCALE, ins.FLOOR), (ins.A,)),
    **dict.fromkeys(range(ins.FIRST_WITH_DERIVATIVE, ins.ERFC + 1), (ins.A,)),
    **dict.fromkeys((ins.ADD, ins.SUBTRACT, ins.MULTIPLY), (ins.A, ins.B)),
    **dict.fromkeys((ins.GREATER, ins.AT_LEAST, ins.EQUAL), (ins.A, ins.B)),
    ins.SELECT: (ins.A, ins.B, ins.C),
}


def narrowed(code: np.ndarray, table: np.ndarray, needed: np.ndarray) -> np.ndarray:
    """Return the rows that the `needed` slots need, shortened, and mark what those read."""
    kept: list[list[int]] = []
    for index in range(len(code) - 1, -1, -1):
        row = code[index].tolist()
        op, n, out, a, b, _, entry, p, q = row
        if op in (ins.SUM, ins.CUMULATE):
            needed[a : a + n] = True
        elif op == ins.MATRIX_PRODUCT:
            needed[a : a + n * p] = needed[b : b + q * p] = True
        elif op in _RUNS or op in (ins.GATHER, ins.SUM_GATHERED, ins.CONVOLVE):
            wanted = np.flatnonzero(needed[out : out + n])
            if not wanted.size:
                continue
            first, stop = int(wanted[0]), int(wanted[-1]) + 1
            row[ins.N], row[ins.OUT] = stop - first, out + first
            if op == ins.CONVOLVE:
                needed[a + first - p + 1 : a + stop] = needed[b : b + p] = True
                row[ins.A] += first
            elif op in _RUNS:
                for operand in (ins.A, ins.B, ins.C):
                    is_run = operand in _RUNS[op]
                    needed[row[operand] + (wanted if is_run else 0)] = True
                    row[operand] += first * is_run
            else:
                width = max(p, 1)
                needed[table[entry : entry + n * width].reshape(n, width)[wanted]] = True
                row[ins.TABLE] += first * width
        else:  # a loop over days, or a call: it may need anything before it
            needed[:] = True
            return np.array([*code[: index + 1], *kept[::-1]], code.dtype)
        kept.append(row)
    return np.array(kept[::-1], code.dtype).reshape(-1, ins.WIDTH)
