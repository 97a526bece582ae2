"""What parts build their graph with, and the notes that they leave for inference and forecasts."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from sirbayes.model._horizon import LONGEST_HORIZON
from sirbayes.model._knots import Knots
from sirbayes.model._lazy import Tensor, distributions, pm, pt, pytensor
from sirbayes.model._priors import Distribution, Prior, resolve

if TYPE_CHECKING:
    from sirbayes.model._design import Design

type Reader[T] = Callable[["Design"], T]
# "sd" is by itself the sd of a normal walk's steps; "step" scales the steps of transmission.
type Role = Literal["sd", "step", "period", "noise"]


@dataclass(frozen=True)
class Reparameterisation:
    """Coordinates for one variable in which its posterior is closer to normal."""

    variable: str
    coordinates: Tensor  # a free input, of the variable's shape
    values: Mapping[str, Tensor]  # the variable, and any kept tensor that was found on the way
    log_jacobian: Tensor  # left out of the search for the mode
    starts: Tensor  # (start, ...): coordinates to try, the likeliest first
    transform_jacobian: Tensor | None = None  # that of a plain transform within it, always counted


@dataclass(frozen=True)
class HeavySteps:
    """Student-t steps, which a Laplace approximation must treat with care."""

    steps: Tensor
    sd: Tensor


@dataclass
class Notes:
    kept: dict[str, Tensor] = field(default_factory=dict)
    priors: dict[str, Reader[Distribution]] = field(default_factory=dict)
    starts: dict[str, Tensor] = field(default_factory=dict)
    scales: dict[str, tuple[Role, Sequence[str] | None]] = field(default_factory=dict)
    requirements: list[Tensor] = field(default_factory=list)
    drivers: list[str] = field(default_factory=list)
    # For each signal, arrays with a value for each report: on a past day, and on a day ahead.
    per_report: dict[str, dict[str, Tensor]] = field(default_factory=dict)
    reparameterisations: list[Reparameterisation] = field(default_factory=list)
    heavy_steps: list[HeavySteps] = field(default_factory=list)
    # A term that pulls the model towards a rough reading of the data, to start a search from.
    guidance: Tensor | None = None
    # Work that only `fit` needs, so `build_model` leaves it undone.
    deferred: list[Callable[[], None]] = field(default_factory=list)


class Scope:
    """One locality's model while it is being built. A part's `build` receives it.

    Building a graph takes longer than a quick fit, so one graph serves every data set for which
    the same choices hold. That is why built-in parts read data through `data` and `choice`. Your
    own part may simply use `dates` and `design`; its graph is then built for each fit.
    """

    def __init__(
        self, design: "Design", shared: Mapping[str, Tensor] = {}, *, reusable: bool = False
    ) -> None:
        self._design, self.spec, self.is_reusable = design, design.spec, reusable
        self.notes = Notes()
        self.inputs: list[tuple[Tensor, Reader[ArrayLike]]] = []
        self.choices: list[tuple[Reader[Hashable], Hashable]] = []
        self.variables: dict[str, Tensor] = dict(shared)
        self.n_days = self.keep("n_days", self.data(lambda d: d.n_days))
        self.population = self.data(lambda d: d.population)

    @property
    def design(self) -> "Design":
        """The data, and the decisions made before fitting."""
        self.is_reusable = False
        return self._design

    @property
    def dates(self) -> np.ndarray:
        """Every modelled day, lead-in included, shape (day,)."""
        return self.design.date_of(np.arange(self._design.n_days))

    def data(self, read: Reader[ArrayLike]) -> Tensor:
        """Return what `read` finds in the design, as a tensor."""
        value = as_data(read(self._design))
        if not self.is_reusable:
            return pt.constant(value, dtype=value.dtype)
        self.inputs.append((tensor := pytensor.shared(value), read))
        return tensor

    def choice[T: Hashable](self, read: Reader[T]) -> T:
        """Return something about the design that decides the graph's structure."""
        self.choices.append((read, value := read(self._design)))
        return value

    def calendar(self, of_dates: Callable[[np.ndarray], ArrayLike]) -> Tensor:
        """Return a function of the dates as a tensor, shape (day, ...), that forecasts extend."""
        return self.daily(lambda d: of_dates(d.date_of(np.arange(d.n_days + LONGEST_HORIZON))))

    def daily(self, read: Reader[ArrayLike]) -> Tensor:
        """Like `data`, for a value on each day. Forecasts hold the last one that it gives."""

        def extended(design: "Design") -> np.ndarray:
            values = np.asarray(read(design))
            return values[np.arange(design.n_days + LONGEST_HORIZON).clip(max=len(values) - 1)]

        return self.data(extended)[: self.n_days]

    def interpolate(self, knots: Reader[Knots], values: Tensor) -> Tensor:
        """Return daily values, shape (day,), from one at each knot."""
        left, right = self.daily(lambda d: knots(d).left), self.daily(lambda d: knots(d).right)
        return self.between(values[left], values[right], knots)

    def between(self, left: Tensor, right: Tensor, knots: Reader[Knots]) -> Tensor:
        """Interpolate, for each day, from the value at its left knot to that at its right."""
        return left + self.daily(lambda d: knots(d).weight) * (right - left)

    def number(
        self, name: str, value: float | Prior | Reader[Distribution], *, proportion: bool = False
    ) -> Tensor:
        """Return a fixed number, or a variable with this prior. A name is only added once."""
        if name in self.variables:
            return self.variables[name]
        if callable(value):
            read = value
            family = read(self._design)
            parts = self.data(lambda d: [(found := read(d)).a, found.b, found.lower])
            start = self.data(lambda d: read(d).centre)
            numbers = [parts[0], parts[1], parts[2]]
        elif isinstance(resolved := resolve(value, proportion), Distribution):
            family, read = resolved, lambda _: family
            *numbers, start = map(_double, (family.a, family.b, family.lower, family.centre))
        else:
            self.variables[name] = self.notes.kept[name] = _double(resolved)
            return self.variables[name]
        self.variables[name] = distributions.variable(name, family, *numbers)
        self.notes.priors[name], self.notes.starts[name] = read, start
        return self.variables[name]

    def walk(
        self,
        name: str,
        dims: Sequence[str],
        guess: Tensor,
        *steps: Tensor | None,
        **options: object,
    ) -> Tensor:
        """Add a random walk down the first axis. `steps` are their mean, sd and degrees."""
        kind = distributions.Walk if guess.ndim == 1 else distributions.TableWalk
        return self.add(name, kind.dist(guess, *steps), dims, guess, **options)

    def add(
        self, name: str, unnamed: Tensor, dims: Sequence[str], guess: Tensor, **options: object
    ) -> Tensor:
        """Add an array of parameters, made by `.dist`, with axes that are numbered from 0."""
        model, shape = pm.modelcontext(None), self._shape_of(guess)
        model.add_coords(dict(zip(self.dims(*dims), map(np.arange, shape), strict=True)))
        self.variables[name] = model.register_rv(unnamed, name, dims=self.dims(*dims), **options)
        self.notes.starts[name] = guess
        return self.variables[name]

    def _shape_of(self, data: Tensor) -> tuple[int, ...]:
        return (data.data if isinstance(data, pt.TensorConstant) else data.get_value()).shape

    def dims(self, *names: str) -> tuple[str, ...]:
        """PyMC prefixes a nested model's variables but not its dimensions."""
        return tuple(pm.modelcontext(None).name_for(name) for name in names)

    def dated(self, dim: str, read: Reader[np.ndarray]) -> tuple[str, ...]:
        """Label an axis with dates, and return it as `dims`."""
        pm.modelcontext(None).add_coord(self.dims(dim)[0], read(self._design))
        return self.dims(dim)

    def keep(self, name: str, tensor: Tensor) -> Tensor:
        """Name a tensor, so that it can be read from a fit or be given other values."""
        self.notes.kept[name] = pt.as_tensor(tensor).copy()
        return self.notes.kept[name]

    def driver(self, name: str, daily: Tensor) -> Tensor:
        """Keep a daily input of the dynamics, shape (day,), which a forecast feeds day by day."""
        self.notes.drivers.append(name)
        return self.keep(name, daily)

    def scale(self, name: str, role: Role, governs: Sequence[str] | None = None) -> None:
        """Note that a number sets the spread of other variables; by default, of all."""
        if name in self.notes.priors:
            self.notes.scales[name] = role, governs


def as_data(value: ArrayLike) -> np.ndarray:
    array = np.asarray(value)
    return array.astype(np.int64 if array.dtype.kind in "iu" else float, copy=False)


def _double(value: float) -> Tensor:
    return pt.constant(value, dtype="float64")
