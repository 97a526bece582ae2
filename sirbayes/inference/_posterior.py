"""Draws of the parameters, and the daily paths and predictions that the graph makes of them."""

import copy
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from sirbayes.inference._diagnostics import Diagnostics
from sirbayes.inference._graph import Graph
from sirbayes.model.internal import MAIN_SIGNALS, SMALLEST_MEAN, Design, Guide, is_censored
from sirbayes.tape.internal import evaluate, simulate

# Separate streams of random numbers, so that asking for one result never changes another.
FITTING, PREDICTING, FORECASTING = range(3)

type Rows = slice | np.ndarray

_PATHS = ("beta", "rt", "infections", "susceptible", "infectious", "dying")
_FINALS = ("state", "susceptible", "reproduction")


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws:
    """Of any model."""

    parameters: dict[str, np.ndarray]  # each (chain, draw, ...), named as in the PyMC model
    seed: int
    diagnostics: Diagnostics
    statistics: dict[str, np.ndarray] = field(default_factory=dict)  # the sampler's, (chain, draw)
    known_graph: Graph | None = None

    @property
    def graph(self) -> Graph:
        assert self.known_graph is not None
        return self.known_graph

    @property
    def shape(self) -> tuple[int, int]:
        """Chains, and draws in each."""
        return next(iter(self.parameters.values())).shape[:2]

    @property
    def n_draws(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def watched(self) -> np.ndarray:
        """What must converge besides the parameters, shape (draw, quantity)."""
        return np.empty((self.n_draws, 0))

    def draws(self, name: str) -> np.ndarray:
        """A parameter with its chains end to end, shape (draw, ...); or what a part has kept."""
        if name not in self.parameters:
            return self.evaluate([name])[0]
        values = self.parameters[name]
        return values.reshape(self.n_draws, *values.shape[2:]).astype(float)

    def values(self, rows: Rows = slice(None)) -> dict[str, np.ndarray]:
        """The parameters by their names in the graph, each (draw, ...)."""
        return {
            f"value:{name}": values.reshape(self.n_draws, *values.shape[2:])[rows]
            for name, values in self.parameters.items()
        }

    def evaluate(
        self,
        names: Sequence[str],
        rows: Rows = slice(None),
        fixed: Mapping[str, np.ndarray] = {},
        given: Mapping[str, np.ndarray] = {},
        precise: int | None = None,
    ) -> list[np.ndarray]:
        """Return nodes, each (draw, ...). `fixed` and `given` (draw, ...) replace other nodes.

        If `precise` is set, only that many of the first have double precision.
        """
        graph, count = self.graph, len(np.arange(self.n_draws)[rows])
        draws = self.values(rows) | dict(given)
        return evaluate(graph.expression, graph.data | dict(fixed), draws, names, count, precise)

    def with_diagnostics(self, diagnostics: Diagnostics) -> Self:
        """A copy that keeps the paths already computed."""
        changed = copy.copy(self)
        object.__setattr__(changed, "diagnostics", diagnostics)
        return changed

    def rng(self, *purpose: int) -> np.random.Generator:
        return np.random.default_rng([self.seed, *purpose])


@dataclass(frozen=True, eq=False, kw_only=True)
class Posterior(Draws):
    """Of an epidemic in one locality."""

    design: Design
    is_own: bool = False  # whether the design alone would not give the same model again
    guide: Guide | None = None  # for forecasts; it plays no part in the fit
    inverts_counts: bool = True  # False gives the predictive draws of fits in formats 1 and 2

    def with_guide(self, guide: Guide | None) -> Self:
        """A copy that keeps the paths already computed."""
        changed = copy.copy(self)
        object.__setattr__(changed, "guide", guide)
        return changed

    @cached_property
    def graph(self) -> Graph:
        if self.known_graph is not None:
            return self.known_graph
        from sirbayes.inference._from_pymc import graph_for

        return graph_for(self.design)

    @property
    def watched(self) -> np.ndarray:
        return self.path("rt")

    @cached_property
    def _integrated(self) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
        signals = [
            f"{kind}_{name}" for name in self.design.reports for kind in ("expected", "source")
        ]
        nodes = [*(f"final_{name}" for name in _FINALS), *(f"path_{name}" for name in _PATHS)]
        found = self.evaluate([*nodes, "fatality", *signals], precise=len(_FINALS))
        paths = zip((*_PATHS, "fatality", *signals), found[len(_FINALS) :], strict=True)
        return dict(paths), dict(zip(_FINALS, found, strict=False))

    @property
    def paths(self) -> dict[str, np.ndarray]:
        """From the first day of the lead-in, each (draw, day).

        A signal has `source_name`, the persons behind it, and `expected_name`.
        """
        return self._integrated[0]

    def path(self, name: str) -> np.ndarray:
        """A path on the observed days only, shape (draw, date)."""
        return self.paths[name][:, self.design.lead_in :]

    @property
    def final(self) -> dict[str, np.ndarray]:
        """As the last day ends: `state`, `susceptible`, and `reproduction`, Rt for a beta of 1."""
        return self._integrated[1]

    def ahead(self, name: str, days: int, rows: Rows = slice(None)) -> np.ndarray:
        """A daily input on the last fitted day and the days after it, shape (draw, 1 + day)."""
        last = self.design.n_days - 1
        (values,) = self.evaluate([name], rows, {"n_days": np.array(last + 1 + days)})
        return values[:, np.arange(last, last + 1 + days).clip(max=values.shape[1] - 1)]

    def growth_rate(self, rt: np.ndarray) -> np.ndarray:
        """The exponential growth per day that goes with `rt`, shape (draw,)."""
        return self.design.spec.dynamics.growth_rate(rt, self.draws)

    def predict(
        self,
        signal: str,
        expected: np.ndarray,
        rows: Rows,
        rng: np.random.Generator | Callable[[int], np.random.Generator],
        *,
        ahead: bool = False,
    ) -> np.ndarray:
        """Draw a report for each day, given its expected value, shape (draw, day)."""
        constants = self.graph.constants()
        usual = {
            name: np.full(expected.shape[1], np.asarray(constants[f"usual:{name}"])[int(ahead)])
            for name in self.graph.per_report[signal]
        }
        return self._drawn(signal, expected.astype(float) + SMALLEST_MEAN, rows, rng, usual)

    def report_means(self, signal: str, rows: Rows = slice(None)) -> np.ndarray:
        """The expected value of each fitted report, shape (draw, report)."""
        return self._from_expected(signal, [f"mean_{signal}"], rows)[0]

    def replicas(self, signal: str, rows: Rows, rng: np.random.Generator) -> np.ndarray:
        """Draw the fitted reports again, shape (draw, report)."""
        return self._drawn(signal, self.report_means(signal, rows), rows, rng, {})

    def log_likelihood(self, signal: str) -> np.ndarray:
        """Pointwise, shape (draw, report)."""
        hidden = is_censored(self.design.reports[signal])
        names = [f"term:{signal}", *[f"term:{signal}_censored"] * bool(hidden.any())]
        terms = np.hstack(self._from_expected(signal, names, slice(None)))
        return terms[:, np.argsort(np.argsort(hidden, kind="stable"))] if hidden.any() else terms

    def _from_expected(self, signal: str, names: Sequence[str], rows: Rows) -> list[np.ndarray]:
        key = f"expected_{signal}"
        return self.evaluate(names, rows, given={key: self.paths[key][rows]})

    def _drawn(
        self,
        signal: str,
        means: np.ndarray,
        rows: Rows,
        rng: np.random.Generator | Callable[[int], np.random.Generator],
        fixed: Mapping[str, np.ndarray],
    ) -> np.ndarray:
        graph, draws = self.graph, self.values(rows) | {f"mean_{signal}": means}
        names, data = [f"predicted_{signal}"], graph.data | dict(fixed)
        (values,) = simulate(
            graph.expression, data, draws, names, len(means), rng, self.inverts_counts
        )
        return values


def stream_of(signal: str) -> int:
    """A number for a signal's random draws that no other signal's presence changes."""
    main = list(MAIN_SIGNALS)
    return main.index(signal) if signal in main else 10 + zlib.crc32(signal.encode())
