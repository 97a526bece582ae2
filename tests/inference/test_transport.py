import numpy as np
import pytest

from sirbayes.inference._chains import Effort, run_chains
from sirbayes.inference._from_pymc import graph_for
from sirbayes.inference._laplace import approximate
from sirbayes.inference._mending import _centred
from sirbayes.inference._target import Target
from sirbayes.inference._transport import Transport

# Three effects with prior N(0, sd²), each seen once with its own error.
SEEN, ERROR = np.array([2.0, -0.5, 7.0]), np.array([0.2, 1.0, 5.0])


def conditional(log_sd):
    precision = np.exp(-2 * log_sd) + ERROR**-2
    return SEEN / ERROR**2 / precision, precision**-0.5


@pytest.fixture
def hierarchy():
    """The map that the curvature at sd = 1 alone gives."""
    mean, sd = conditional(0)
    centre = np.append(mean, 0)
    return Transport(
        centre=centre,
        mode=centre,
        inner=np.arange(3),
        hyper=np.array([3]),
        is_sd=np.array([True]),
        edges=np.array([0, 3]),
        spread=np.eye(1),
        basis=np.diag(sd),
        stretch=sd[None] ** 2,
        shift=2 * (mean * sd)[None],
        log_evidence=0,
        converged=True,
    )


@pytest.mark.parametrize("log_sd", [-4, -1, 0.5, 4])
@pytest.mark.parametrize("step", [0.0, -0.7])
def test_the_map_is_exact_for_a_normal_hierarchy(hierarchy, log_sd, step):
    z, (mean, sd) = np.array([1.5, -2, 0.3]), conditional(log_sd)
    moved = hierarchy.moved(np.array([step]))
    points, log_jacobian = moved.push(np.append(z, log_sd - step)[None])
    np.testing.assert_allclose(points[0], [*(mean + sd * z), log_sd], rtol=1e-6)
    assert log_jacobian[0] == pytest.approx(np.log(sd / conditional(step)[1]).sum())


def test_recentring_on_a_far_sd_keeps_the_map_exact(hierarchy):
    half = np.random.default_rng(0).standard_normal((500, 4))
    normals = np.vstack([half, -half]) / np.sqrt((half**2).mean(axis=0)) + [0, 0, 0, -2]
    z, (mean, sd) = np.array([1.5, -2, 0.3]), conditional(-0.5)
    points, _ = hierarchy.recentred(normals).push(np.append(z, 1.5)[None])
    np.testing.assert_allclose(points[0], [*(mean + sd * z), -0.5], rtol=1e-6)


def test_a_vanishing_sd_leaves_the_map_bounded(long_design):
    transport, rng = approximate(Target([graph_for(long_design)])), np.random.default_rng(0)
    n = len(transport.inner)
    normals = rng.standard_normal((2000, len(transport.centre)))
    normals[:, :n] += 3 * rng.standard_normal((2000, 1)) * n**-0.5
    for one in (transport, transport.recentred(normals)):
        far = np.append(np.zeros(n), np.linalg.solve(one.spread, -12.0 * one.is_sd))
        # Logs and logits: flattening the walks moves none by a factor of e².
        assert np.abs(one.push(far[None])[0][0] - one.centre)[one.inner].max() < 2


def test_the_sampler_follows_the_same_map_with_its_exact_gradient(long_design):
    target, transport = (
        Target([graph_for(long_design)]),
        approximate(Target([graph_for(long_design)])),
    )
    assert transport.is_sd.any() and not transport.is_sd.all()
    # With a wrong gradient, no step is small enough to conserve energy over a whole trajectory.
    effort = Effort(warm_up=200, draws=20, thin=1, acceptance=0.995, max_depth=8)
    chains = run_chains(target, transport, effort, np.random.SeedSequence(0), 2)
    points, log_jacobian = transport.push(chains.normals.reshape(-1, target.size))
    expected = target.evaluate(points)[0] + log_jacobian
    np.testing.assert_allclose(chains.statistics["lp"].ravel(), expected, atol=1e-6, rtol=0)
    assert chains.statistics["step_size"].mean() > 0.02


def test_recentring_rounds_a_wide_direction_that_no_axis_shows(long_design):
    transport, rng = approximate(Target([graph_for(long_design)])), np.random.default_rng(0)
    n, size = len(transport.inner), len(transport.centre)
    normals, direction = rng.standard_normal((20_000, size)), np.full(n, n**-0.5)
    normals[:, :n] += 0.3 + 2 * np.outer(normals[:, :n] @ direction, direction)
    wanted = transport.push(normals)[0]
    found = transport.recentred(normals).push(rng.standard_normal((20_000, size)))[0]
    np.testing.assert_allclose(found.std(axis=0), wanted.std(axis=0), rtol=0.1)
    middle = transport.recentred(normals).push(np.zeros((1, size)))[0]
    np.testing.assert_allclose(middle, transport.push(normals.mean(axis=0)[None])[0])


def test_pulled_gradients_are_those_of_the_pushed_density(long_design):
    target = Target([graph_for(long_design)])
    transport, rng = approximate(target), np.random.default_rng(0)
    normals, direction = rng.standard_normal((2, 1, target.size))

    def density(at):
        points, log_jacobian = transport.push(at)
        return (target.evaluate(points)[0] + log_jacobian)[0]

    slope = (density(normals + 1e-4 * direction) - density(normals - 1e-4 * direction)) / 2e-4
    pulled = transport.pull(normals, target.evaluate(transport.push(normals)[0])[1])
    assert np.vdot(pulled, direction) == pytest.approx(slope, rel=1e-3)


def test_a_misplaced_map_is_moved_back(long_design):
    target = Target([graph_for(long_design)])
    right, zero = approximate(target), np.zeros((1, target.size))
    sd = right.push(np.random.default_rng(0).standard_normal((500, target.size)))[0].std(axis=0)
    wrong = right.shifted(np.append(np.full(len(right.inner), 0.7), np.ones(len(right.hyper))))
    before, after = (
        np.abs(one.push(zero)[0][0] - right.centre) / sd for one in (wrong, _centred(wrong, target))
    )
    assert before.mean() > 0.4 and after.mean() < 0.12
