"""Rates written as arithmetic on named numbers. A formula is parsed and walked, never run."""

import ast
import operator
from collections.abc import Mapping
from functools import lru_cache
from typing import cast

import numpy as np

_OPERATORS = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
}
_LONGEST = 200  # characters


class Formula:
    """Numbers and names, joined by + - * / and brackets. Other text raises ValueError."""

    def __init__(self, text: str) -> None:
        self._tree = _parsed(text)
        self.names = {node.id for node in ast.walk(self._tree) if isinstance(node, ast.Name)}

    def value[T](self, numbers: Mapping[str, T]) -> T:
        """`numbers` may be NumPy numbers, arrays or tensors."""

        def of(node: ast.expr) -> object:
            if isinstance(node, ast.BinOp):
                return _OPERATORS[type(node.op)](of(node.left), of(node.right))
            if isinstance(node, ast.Name):
                return numbers[node.id]
            return np.float64(ast.literal_eval(node))

        return cast("T", of(self._tree))

    def is_proportional_to(self, name: str) -> bool:
        def power(node: ast.expr) -> float:
            if not isinstance(node, ast.BinOp):
                return float(isinstance(node, ast.Name) and node.id == name)
            left, right = power(node.left), power(node.right)
            if isinstance(node.op, ast.Add | ast.Sub):
                return left if left == right else np.nan
            return left + right if isinstance(node.op, ast.Mult) else left - right

        return power(self._tree) == 1


@lru_cache(maxsize=1024)
def _parsed(text: str) -> ast.expr:
    refusal = ValueError(
        f"{text[:60]!r} is not a rate. Use up to {_LONGEST} characters of numbers, names, "
        '+ - * / and brackets, such as "(1 - severity) / infectious_period".'
    )
    if len(text) > _LONGEST or not text.isascii() or set(text) & set("'\"\\#"):
        raise refusal
    try:
        tree = ast.parse(text.strip(), mode="eval").body
    except (SyntaxError, ValueError, MemoryError, RecursionError):
        raise refusal from None
    for node in ast.walk(tree):
        is_number = isinstance(node, ast.Constant) and type(node.value) in (int, float)
        if not (is_number or isinstance(node, (ast.BinOp, ast.Name, ast.Load, *_OPERATORS))):
            raise refusal
    return tree
