"""PyMC and PyTensor, imported on first use: checking a model file must not cost a second."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from sirbayes.model import _distributions as distributions

    type Tensor = pt.TensorVariable
else:

    class _Module:
        def __init__(self, name: str) -> None:
            self._name = name

        def __getattr__(self, attribute: str) -> object:
            return getattr(import_module(self._name), attribute)

    pm, pytensor, pt = map(_Module, ("pymc", "pytensor", "pytensor.tensor"))
    distributions = _Module("sirbayes.model._distributions")
    Tensor = object

__all__ = ["Tensor", "distributions", "pm", "pt", "pytensor"]
