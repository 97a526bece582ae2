"""The tape against PyTensor's own values and gradients, on generated graphs."""

import json

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytensor.tensor.signal import convolve1d
from scipy.stats import poisson

from sirbayes.inference._from_pymc import plain_graph
from sirbayes.inference._graph import Graph
from sirbayes.inference._target import Target
from sirbayes.model._renewal_op import renew
from sirbayes.tape._program import Function
from sirbayes.tape._translate import translated

_PLAIN = pytensor.compile.Mode(linker="py", optimizer="fast_compile")
INTERPRETED = _PLAIN.excluding("fusion").including("inline_ofg_expansion")
N = 6
MATRIX = np.random.default_rng(0).normal(size=(N, N)) / 2
REPEATS = np.array([3, 0, 3, 5, 1, 3])
RAGGED = np.where(np.arange(N) < np.array([1, 0, 6, 2, 3, 1])[:, None], REPEATS, N)


@pytest.fixture(autouse=True, scope="module")
def interpreted():
    with pytensor.config.change_flags(mode=INTERPRETED):  # or inner graphs would be compiled
        yield


def looped(step, sequences, initial, others=()):
    return pytensor.scan(step, sequences, initial, list(others), return_updates=False)


def nested(a, b):
    def outer(x, carry, weights):
        return looped(lambda w, c, x: pt.tanh(c * w + x), [weights], [carry], [x])[-1]

    return looped(outer, [a], [b[0]], [b[:3]])


def renewed(a, b, groups):
    """Twice, the second time inside a loop, as the reparameterisation uses it."""
    a, b, days = pt.sigmoid(a), pt.sigmoid(b), N // groups

    def block(weights, escaped, recent, a, b):
        contacts = (a[: groups**2] + 0.2).reshape((groups, groups))
        daily = (3 * a).reshape((days, groups)), b[::-1].reshape((days, groups)), b[:days] / 9
        escaped, new, transmitting, recent = renew(groups, 3)(
            escaped, recent, *daily, weights, contacts, a[5] / 9
        )
        return [escaped[-1], recent, (new + escaped * transmitting).ravel()]

    start = pt.specify_shape(b[:groups], groups), b[: 3 * groups].reshape((groups, 3)) / 5
    *after, first = block(a[3:], *start, a, b)
    return first + looped(block, [b.reshape((2, 3))], [*after, None], [a, b])[-1].sum(axis=0)


# Each takes two vectors of length N to a third, and is finite for any arguments.
STEPS = {
    "add": lambda a, b: a + b + 1.5,
    "subtract": lambda a, b: (a - b[0]) - (2 - b),
    "multiply": lambda a, b: a * b * b[2] * 0.3,
    "divide": lambda a, b: a / (1 + b**2),
    "powers": lambda a, b: (1 + a**2) ** 0.7 + (1 + b**2) ** -2 + pt.exp(pt.tanh(a)) ** pt.sin(b),
    "logs": lambda a, b: pt.log(1 + a**2) + pt.log1p(pt.sigmoid(b)) + pt.log10(pt.softplus(a) + 1),
    "stable logs": lambda a, b: pt.log(pt.sigmoid(a)) + pt.log(1 - pt.sigmoid(pt.tanh(b))),
    "exponentials": lambda a, b: pt.expm1(pt.sin(a)) + pt.log1mexp(-1 - b**2),
    "trigonometry": lambda a, b: (
        pt.cos(a) * pt.tan(pt.sin(b)) + pt.arctan(a) + pt.arcsin(pt.sin(b) / 2)
    ),
    "hyperbolic": lambda a, b: pt.sinh(pt.tanh(a)) + pt.cosh(pt.cos(b)) + pt.arcsinh(pt.sin(a)),
    "special": lambda a, b: pt.gammaln(0.2 + a**2) + pt.erf(b) + pt.erfcx(30 * pt.sigmoid(a)),
    "root": lambda a, b: pt.sqrt(1 + a**2) + pt.abs(b - 0.123),
    "choose": lambda a, b: pt.switch((a > 0.11) & ~(b > 0.27), a, 2 * b) + pt.clip(a, -0.51, 0.49),
    "choose by data": lambda a, b: pt.where(REPEATS > 1, a, b) + pt.maximum(a, b[::-1] + 0.37),
    "index": lambda a, b: a[REPEATS] + pt.roll(b, 2),
    "update": lambda a, b: a[1:4].set(b[:3])[REPEATS].inc(b)[-1].inc(1.0),
    "join": lambda a, b: pt.concatenate([a[:2], np.ones(1), pt.stack([b[0], a.sum(), b.mean()])]),
    "matrix": lambda a, b: MATRIX @ a + pt.outer(a, b).T @ b / 9 + pt.dot(a, b) / 9,
    "axes": lambda a, b: (a[:, None] * b).reshape((3, 2, N)).sum(axis=(0, 1)) / 4,
    "ragged sums": lambda a, b: pt.concatenate([a * b, np.zeros(1)])[RAGGED].sum(axis=1),
    "einsum": lambda a, b: pt.einsum("ij,j,i->i", MATRIX, a, b),
    "cumulate": lambda a, b: a.cumsum() + pt.tanh(b).reshape((2, 3)).cumsum(axis=1).ravel(),
    "reduce": lambda a, b: (a + np.arange(N) / 7).max() + (1.5 + pt.sin(b)).prod() / 9 + a,
    "softmax": lambda a, b: pt.special.softmax(a, axis=0) + pt.logsumexp(b),
    "convolve": lambda a, b: convolve1d(a, b[:5])[2:8] + convolve1d(b, a[:3], mode="valid").sum(),
    "scan": lambda a, b: looped(lambda x, c, k: pt.sin(c * k) + x, [a], [b[0]], [b[1]]),
    "scan with lags": lambda a, b: looped(
        lambda x, old, last: pt.tanh(old) - last / 2 + x,
        [a],
        [{"initial": b[:2], "taps": [-2, -1]}],
    ),
    "scan by index": lambda a, b: looped(lambda t, c, v: c / 2 + v[t], [pt.arange(N)], [a[0]], [b]),
    "nested scan": nested,
    "renewal": lambda a, b: renewed(a, b, groups=1),
    "renewal in groups": lambda a, b: renewed(a, b, groups=2),
}


def compare(model, seed=0, *, falls_back=False):
    graph = plain_graph(model)
    if not falls_back:
        graph = Graph.from_json(json.loads(json.dumps(graph.to_json())))
    target = Target([graph])
    assert bool(target.densities[0].foreign) == falls_back
    point = target.starts[0] + np.random.default_rng(seed).normal(0, 0.6, target.size)
    cost = model.logp()
    wanted = [cost, *pt.grad(cost, model.value_vars)]
    values = [point[target.coordinates(rv.name)] for rv in model.free_RVs]
    expected, *slopes = pytensor.function(model.value_vars, wanted, mode=INTERPRETED)(*values)

    (density,), (gradient,) = target.evaluate(point[None])
    in_lanes = target.evaluate(np.array([point + 0.1, point * 0, point]))

    np.testing.assert_allclose(in_lanes[0][2], density, rtol=1e-9)
    np.testing.assert_allclose(in_lanes[1][2], gradient, 1e-8, 1e-8)
    assert density == pytest.approx(expected, rel=1e-7, abs=1e-6)
    np.testing.assert_allclose(gradient, np.hstack([s.ravel() for s in slopes]), 1e-6, 1e-6)


def model_of(steps):
    with pm.Model() as model:
        values = [pm.Flat("a", shape=N), pm.Flat("b", shape=N)]
        for name, i, j in steps:
            values.append(STEPS[name](values[i % len(values)], values[j % len(values)]))
        pm.Potential("cost", sum((pt.sin(v) * MATRIX[k % N]).sum() for k, v in enumerate(values)))
    return model


@pytest.mark.parametrize("name", STEPS)
def test_each_operation_has_pytensors_gradient(name):
    compare(model_of([(name, 0, 1)]))


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(st.sampled_from(list(STEPS)), *[st.integers(0, 9)] * 2), min_size=2, max_size=5
    ),
    st.integers(0, 1000),
)
def test_generated_graphs_have_pytensors_gradient(steps, seed):
    compare(model_of(steps), seed)


DISTRIBUTIONS = {
    "positive": lambda s, p: [
        pm.HalfNormal("a", s),
        pm.Gamma("b", 2 + s, s, shape=2),
        pm.Exponential("c", s),
        pm.InverseGamma("d", 3, s),
        pm.HalfCauchy("e", s),
        pm.Weibull("f", 1 + s, 2),
        pm.HalfStudentT("g", 4, s),
    ],
    "real": lambda s, p: [
        pm.StudentT("a", 3 + s, mu=p, sigma=s),
        pm.Laplace("b", p, s),
        pm.Cauchy("c", p, s),
        pm.Logistic("d", p, s),
        pm.SkewNormal("e", mu=p, sigma=s, alpha=2),
    ],
    "bounded": lambda s, p: [
        pm.Uniform("a", -s, 2),
        pm.TruncatedNormal("b", p, s, lower=0, upper=2),
        pm.Dirichlet("c", s * np.ones(3)),
    ],
    "counts": lambda s, p: [
        pm.Poisson("a", s, observed=[0, 3]),
        pm.Binomial("b", 10, p, observed=[0, 4, 10]),
        pm.NegativeBinomial("c", mu=s * np.arange(1, 4), alpha=1 / p, observed=[0, 2, 70]),
        pm.NegativeBinomial("d", n=s, p=p, observed=[1, 5]),
        pm.BetaBinomial("e", alpha=s, beta=2, n=9, observed=3),
        pm.Bernoulli("f", p, observed=[0, 1]),
    ],
    "derived": lambda s, p: [
        pm.GaussianRandomWalk("a", p, s, init_dist=pm.Normal.dist(0, s), steps=4),
        pm.ZeroSumNormal("b", s, shape=4),
        pm.Censored("c", pm.Normal.dist(p, s), lower=0, upper=None, observed=[0, 0.4]),
        pm.ZeroInflatedPoisson("d", psi=p, mu=s, observed=[0, 2]),
        pm.AR("e", rho=p[None], sigma=s, init_dist=pm.Normal.dist(), steps=4, ar_order=1),
    ],
    "multivariate": lambda s, p: pm.MvNormal(
        "a", p * np.ones(N), cov=MATRIX @ MATRIX.T + s * np.eye(N)
    ),
}


@pytest.mark.parametrize("family", DISTRIBUTIONS)
def test_common_distributions_have_pymcs_density(family):
    with pm.Model() as model:
        DISTRIBUTIONS[family](pm.LogNormal("s"), pm.Beta("p", 2, 3))
    compare(model)


def test_an_operation_that_the_tape_lacks_is_run_by_pytensor():
    with pm.Model() as model:
        a = pm.Normal("a", shape=3)
        pm.Potential("bessel", pt.i0(a).sum())
    compare(model, falls_back=True)


@pytest.mark.parametrize("name", STEPS)
@pytest.mark.parametrize("since", [2, 5])
def test_a_tape_cut_down_to_its_last_values_gives_those_of_the_whole(name, since):
    a, b = pt.dvector(shape=(N,)), pt.dvector(shape=(N,))
    expression = translated({"a": a, "b": b}, {"y": STEPS[name](a, b)})
    draws = dict(zip("ab", np.random.default_rng(1).normal(size=(2, 3, N)), strict=True))
    whole, cut = (Function(expression, {}, {"a": (N,), "b": (N,)}, ["y"], k) for k in (0, since))
    np.testing.assert_allclose(cut(draws, 3)[0], whole(draws, 3)[0][:, since:], rtol=1e-12)


def test_the_end_of_a_convolution_reads_only_the_end_of_its_signal():
    x, weights = pt.dvector(), np.array([4.0, 3, 2, 1])
    expression = translated({"x": x}, {"y": convolve1d(pt.exp(x), weights)[:100]})
    function = Function(expression, {}, {"x": (100,)}, ["y"], since=90)
    values = np.random.default_rng(0).normal(size=100)
    assert function.reads == {"x": 13}
    (found,) = function({"x": values[None, -13:]}, 1)
    np.testing.assert_allclose(found[0], np.convolve(np.exp(values), weights)[90:100])


def test_a_negative_binomial_with_no_extra_noise_is_the_poisson():
    counts = np.array([0, 3, 40])
    with pm.Model() as model:
        size = pt.exp(pm.Flat("log_size", initval=1.0))
        pm.NegativeBinomial("counts", mu=[0.5, 2, 50], alpha=size, observed=counts)
    densities, slopes = Target([plain_graph(model)]).evaluate(np.array([[25.0], [40], [90]]))
    np.testing.assert_allclose(densities, poisson.logpmf(counts, [0.5, 2, 50]).sum(), atol=1e-3)
    np.testing.assert_allclose(slopes, 0, atol=1e-3)
