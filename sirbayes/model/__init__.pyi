from ._op import integrate as integrate
from ._pymc import build_model as build_model
