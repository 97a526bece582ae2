"""Cholesky factors and triangular systems, which multivariate normal densities need."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import linalg

from sirbayes.tape._arrays import RULES, moved, product
from sirbayes.tape._elementwise import apply
from sirbayes.tape._recorder import Recorder, Traced, Unsupported, Value

_MOST_ROWS = 120  # of a matrix that varies, since its tape grows as their cube


def _part(tape: Recorder, x: Value, *index: slice) -> Value:
    return moved(tape, lambda a: a[index], x)


def _joined(tape: Recorder, axis: int, *parts: Value) -> Value:
    return moved(tape, lambda *a: np.concatenate(a, axis), *parts)


def _check(matrix: Value) -> int:
    if matrix.ndim > 2 or (isinstance(matrix, Traced) and matrix.shape[0] > _MOST_ROWS):
        raise Unsupported
    return matrix.shape[0]


def _cholesky(tape: Recorder, is_lower: bool, matrix: Value) -> Value:
    n = _check(matrix)
    if not isinstance(matrix, Traced):
        try:
            return linalg.cholesky(matrix, lower=is_lower)
        except linalg.LinAlgError:
            return np.full(matrix.shape, np.nan)
    root: Value = np.zeros((n, 0))
    for j in range(n):
        row, below, every = slice(j, j + 1), slice(j, None), slice(None)
        done = (
            product(
                tape,
                None,
                _part(tape, root, below),
                moved(tape, np.transpose, _part(tape, root, row)),
            )
            if j
            else 0.0
        )
        rest = apply(tape, "Sub", _part(tape, matrix, below, row), done)
        column = apply(
            tape, "TrueDiv", rest, apply(tape, "Sqrt", _part(tape, rest, slice(1), every))
        )
        root = _joined(tape, 1, root, _joined(tape, 0, np.zeros((j, 1)), column))
    return root if is_lower else moved(tape, np.transpose, root)


def _solved(tape: Recorder, settings: Sequence[int], matrix: Value, right: Value) -> Value:
    (is_lower, has_unit_diagonal), n = settings, _check(matrix)
    if not isinstance(matrix, Traced):
        inverse = linalg.solve_triangular(
            matrix, np.eye(n), lower=is_lower, unit_diagonal=has_unit_diagonal, check_finite=False
        )
        return product(tape, None, inverse, right)
    if not is_lower:
        flipped = moved(tape, np.flip, matrix), moved(tape, np.flipud, right)
        return moved(tape, np.flipud, _solved(tape, (True, has_unit_diagonal), *flipped))
    found: Value = np.zeros((0, right.shape[1]))
    for j in range(n):
        row = slice(j, j + 1)
        done = product(tape, None, _part(tape, matrix, row, slice(j)), found) if j else 0.0
        rest = apply(tape, "Sub", _part(tape, right, row), done)
        diagonal = 1.0 if has_unit_diagonal else _part(tape, matrix, row, row)
        found = _joined(tape, 0, found, apply(tape, "TrueDiv", rest, diagonal))
    return found


def _solved_for_each(tape: Recorder, settings: Sequence[int], matrix: Value, right: Value) -> Value:
    """One matrix, perhaps with leading axes of length 1, and any number of right-hand sides."""
    n, axis = matrix.shape[-1], -settings[2]
    if matrix.size != n * n:
        raise Unsupported
    rows_first = moved(tape, lambda a: np.moveaxis(a, axis, 0), right)
    columns = moved(tape, lambda a: a.reshape(n, -1), rows_first)
    found = _solved(tape, settings[:2], moved(tape, lambda a: a.reshape(n, n), matrix), columns)
    return moved(tape, lambda a: np.moveaxis(a.reshape(rows_first.shape), 0, axis), found)


ALL_RULES: dict[str, Callable[..., Value | list[Value]]] = RULES | {
    "cholesky": _cholesky,
    "solve_triangular": _solved_for_each,
}
