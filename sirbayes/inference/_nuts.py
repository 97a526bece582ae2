"""The No-U-Turn Sampler (Hoffman & Gelman 2014; multinomial, as in Betancourt 2017), compiled.

It runs without the GIL, so chains share one process and one copy of the model. The mass matrix is
the identity: `Transport` has already made the posterior round. For the same reason each step is
split (Shahbaba et al. 2014): motion under a standard normal is a rotation, with no error, and only
the rest of the force is approximated. That saves a quarter of the leapfrog's gradients.
"""

import math

import numpy as np

from sirbayes._native.library import Library
from sirbayes._native.source import (
    INTEGERS,
    MATRIX,
    VECTOR,
    Array,
    EntryPoint,
    Exports,
    call,
    inner,
)
from sirbayes.tape import maths

type Model = tuple[np.ndarray, ...]  # the density's handle, then the transport's arrays

MAX_DEPTH = 10
_DIVERGENCE = 1000.0  # energy error, as in Stan and PyMC
# Where the posterior is all but normal any step is accepted, and a long one only flips z to -z.
_LONGEST_LOG_STEP = 0.0

# Rows of the scratch array. An edge is three rows: position, momentum, gradient.
_EDGES, _SAMPLE, _CANDIDATE = 0, 6, 8
_X, _X_BAR, _SCALE, _U, _U_BAR, _MOVED, _MOVED_BAR = range(10, 17)
_PRECISION, _WIDTH, _PULL, _SLACK_BAR, _PULL_BAR = range(17, 22)
# A finished tree is three rows too: its first momentum, its last, and the sum of them all.
_WHOLE, _NEW, _WAITING = 22, 25, 28
SCRATCH_ROWS = _WAITING + 3 * (MAX_DEPTH + 1)

# The chain's state between calls, and what is recorded for each draw.
STEP_SIZE, AVERAGE_LOG_STEP, AVERAGE_ERROR, ADAPTED, ANCHOR = range(5)
STATISTICS = ("lp", "acceptance_rate", "n_steps", "tree_depth", "diverging", "energy", "step_size")


@inner
def _copy(into: np.ndarray, source: np.ndarray) -> None:
    for i in range(len(into)):
        into[i] = source[i]


@inner
def _add(into: np.ndarray, factor: float, source: np.ndarray) -> None:
    for i in range(len(into)):
        into[i] += factor * source[i]


@inner
def _dot(a: np.ndarray, b: np.ndarray) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inner
def _add_rows(
    total: np.ndarray,
    matrix: np.ndarray,
    weights: np.ndarray,
    order: np.ndarray,
    top: int,
    bottom: int,
    left: int,
    right: int,
) -> None:
    """Add a block of `matrix`, row i weighted by weights[order[i]], to those columns of `total`."""
    part = total[left:right]
    for i in range(top, bottom - 3, 4):  # four rows a pass, since storing is the slow part
        a, b, c, d = (
            matrix[i, left:],
            matrix[i + 1, left:],
            matrix[i + 2, left:],
            matrix[i + 3, left:],
        )
        wa, wb = weights[order[i]], weights[order[i + 1]]
        wc, wd = weights[order[i + 2]], weights[order[i + 3]]
        for k in range(len(part)):
            part[k] += wa * a[k] + wb * b[k] + wc * c[k] + wd * d[k]
    for i in range(bottom - (bottom - top) % 4, bottom):
        _add(part, weights[order[i]], matrix[i, left:])


@inner
def _density(model: Model, scratch: np.ndarray, z: np.ndarray, gradient: np.ndarray) -> float:
    """The log density at `z` on the normal side of the transport; see `Transport.push`."""
    handle, order, edges, is_sd, centre, spread, basis, stretch, shift = model
    n, n_hyper = len(basis), len(spread)
    x, x_bar, moved, moved_bar = scratch[_X], scratch[_X_BAR], scratch[_MOVED], scratch[_MOVED_BAR]
    scale, u, u_bar = scratch[_SCALE, :n], scratch[_U, :n], scratch[_U_BAR, :n]
    precision, width, pull = scratch[_PRECISION, :n], scratch[_WIDTH, :n], scratch[_PULL, :n]
    slack_bar, pull_bar = scratch[_SLACK_BAR, :n], scratch[_PULL_BAR, :n]  # slack: -precision / 2
    for i in range(n):
        scale[i], u[i], u_bar[i], precision[i], pull[i] = 0.0, z[i], 0.0, 1.0, 0.0
    for j in range(n_hyper):
        moved[j] = _dot(spread[j], z[n:])
        x[order[n + j]] = centre[order[n + j]] + moved[j]
        if is_sd[j]:
            gain = math.exp(-2 * moved[j]) - 1
            _add(precision, gain, stretch[j])
            _add(pull, -0.5 * gain, shift[j])
        else:
            _add(scale, moved[j], stretch[j])
            _add(u, moved[j], shift[j])
    log_jacobian = 0.0
    for i in range(n):
        log_jacobian += scale[i] - 0.5 * maths.fast_log(precision[i])
    for i in range(n):
        scale[i] = maths.exp(scale[i])
    for i in range(n):
        width[i] = 1 / math.sqrt(precision[i])
        scale[i] *= width[i]
        pull[i] *= width[i]
        u[i] = scale[i] * (u[i] + pull[i])
    shared = edges[len(edges) - 1]
    for i in range(n):
        x[order[i]] = centre[order[i]] + _dot(basis[i, shared:], u[shared:])
    for block in range(len(edges) - 1):
        first, stop = edges[block], edges[block + 1]
        for i in range(first, stop):
            x[order[i]] += _dot(basis[i, first:stop], u[first:stop])

    pointers = (handle[1], handle[2], handle[3], x.ctypes.data, x_bar.ctypes.data, len(x))
    density = call(handle[0], pointers)

    for block in range(len(edges) - 1):
        first, stop = edges[block], edges[block + 1]
        _add_rows(u_bar, basis, x_bar, order, first, stop, first, stop)
    if shared < n:
        _add_rows(u_bar, basis, x_bar, order, np.int64(0), n, shared, n)
    for i in range(n):
        gradient[i] = u_bar[i] * scale[i]
        u_bar[i] = u_bar[i] * u[i] + 1.0  # now with respect to the log scale
        slack_bar[i] = width[i] * width[i] * (u_bar[i] + gradient[i] * pull[i])
        pull_bar[i] = width[i] * gradient[i]
    for j in range(n_hyper):
        if is_sd[j]:
            bar = _dot(stretch[j], slack_bar) + _dot(shift[j], pull_bar)
            bar *= math.exp(-2 * moved[j])
        else:
            bar = _dot(stretch[j], u_bar) + _dot(shift[j], gradient)
        moved_bar[j] = x_bar[order[n + j]] + bar
        gradient[n + j] = 0.0
    for j in range(n_hyper):
        _add(gradient[n:], moved_bar[j], spread[j])
    return density + log_jacobian


@inner
def _kick(momentum: np.ndarray, time: float, gradient: np.ndarray, z: np.ndarray) -> None:
    """Apply the force by which the posterior differs from a standard normal."""
    for i in range(len(z)):
        momentum[i] += time * (gradient[i] + z[i])


@inner
def _rotate(z: np.ndarray, momentum: np.ndarray, cosine: float, sine: float) -> None:
    """Move as under a standard normal, with no error in the energy."""
    for i in range(len(z)):
        z[i], momentum[i] = cosine * z[i] + sine * momentum[i], cosine * momentum[i] - sine * z[i]


@inner
def _log_add(a: float, b: float) -> float:
    return max(a, b) + math.log1p(math.exp(-abs(a - b)))


@inner
def _join(scratch: np.ndarray, older: int) -> bool:
    """Put the tree at row `older` in front of the new one, and say whether the two turn back.

    As in Stan, each is also tested with the nearest point of the other. Without that, a round
    posterior lets trajectories circle it several times.
    """
    first, last, total = scratch[older], scratch[older + 1], scratch[older + 2]
    new_first, new_last, new_total = scratch[_NEW], scratch[_NEW + 1], scratch[_NEW + 2]
    a = b = c = d = e = f = 0.0
    for i in range(len(first)):
        whole, front, back = (
            total[i] + new_total[i],
            total[i] + new_first[i],
            new_total[i] + last[i],
        )
        a, b = a + whole * first[i], b + whole * new_last[i]
        c, d = c + front * first[i], d + front * new_first[i]
        e, f = e + back * last[i], f + back * new_last[i]
    _copy(new_first, first)
    _add(new_total, 1.0, total)
    return min(a, b, c, d, e, f) <= 0


@inner
def _turned_within(scratch: np.ndarray, leaf: int, momentum: np.ndarray) -> bool:
    """Join every sub-tree that this leaf completes, like the carries of a binary counter."""
    for row in range(3):
        _copy(scratch[_NEW + row], momentum)
    waiting = np.int64(_WAITING)
    while leaf & 1:
        if _join(scratch, waiting):
            return True
        leaf, waiting = leaf >> 1, waiting + 3
    for row in range(3):
        _copy(scratch[waiting + row], scratch[_NEW + row])
    return False


@inner
def _transition(
    model: Model,
    scratch: np.ndarray,
    density: float,
    noise: np.ndarray,
    uniform: np.ndarray,
    step: float,
    record: np.ndarray,
) -> float:
    """Replace the sample with the next one, and return its log density."""
    for side in range(2):
        _copy(scratch[_EDGES + 3 * side], scratch[_SAMPLE])
        _copy(scratch[_EDGES + 3 * side + 1], noise)
        _copy(scratch[_EDGES + 3 * side + 2], scratch[_SAMPLE + 1])
    _copy(scratch[_WHOLE + 2], noise)
    energy = first_energy = 0.5 * _dot(noise, noise) - density
    log_weight = accepted = 0.0
    n_steps = depth = 0
    diverged = stopped = False
    while depth < len(uniform) // 3 and not stopped:
        edge = _EDGES + 3 * (uniform[3 * depth] < 0.5)
        z, momentum, gradient = scratch[edge], scratch[edge + 1], scratch[edge + 2]
        h = step if edge == _EDGES else -step
        cosine = (1 - h * h / 4) / (1 + h * h / 4)
        sine = h / (1 + h * h / 4)
        tree_weight, tree_density, tree_energy = -math.inf, density, energy
        pick = uniform[3 * depth + 1]
        _copy(scratch[_WHOLE], scratch[2 * _EDGES + 3 - edge + 1])
        _copy(scratch[_WHOLE + 1], momentum)
        for leaf in range(1 << depth):
            _kick(momentum, 0.5 * h, gradient, z)
            _rotate(z, momentum, cosine, sine)
            new_density = _density(model, scratch, z, gradient)
            _kick(momentum, 0.5 * h, gradient, z)
            new_energy = 0.5 * _dot(momentum, momentum) - new_density
            n_steps += 1
            if not new_energy - first_energy < _DIVERGENCE:
                diverged = stopped = True
                break
            weight = first_energy - new_energy
            accepted += math.exp(min(weight, 0.0))
            tree_weight = _log_add(tree_weight, weight)
            # One uniform serves the sub-tree: after each choice it is stretched back to (0, 1).
            chance = math.exp(weight - tree_weight)
            if pick < chance:
                pick /= chance
                tree_density, tree_energy = new_density, new_energy
                _copy(scratch[_CANDIDATE], z)
                _copy(scratch[_CANDIDATE + 1], gradient)
            else:
                pick = (pick - chance) / (1 - chance)
            if _turned_within(scratch, leaf, momentum):
                stopped = True
                break
        if not stopped:
            if uniform[3 * depth + 2] < math.exp(min(tree_weight - log_weight, 0.0)):
                density, energy = tree_density, tree_energy
                _copy(scratch[_SAMPLE], scratch[_CANDIDATE])
                _copy(scratch[_SAMPLE + 1], scratch[_CANDIDATE + 1])
            log_weight = _log_add(log_weight, tree_weight)
            stopped = _join(scratch, np.int64(_WHOLE))
            _copy(scratch[_WHOLE + 2], scratch[_NEW + 2])
            depth += 1
    record[0], record[1], record[2], record[3] = density, accepted / n_steps, n_steps, depth
    record[4], record[5], record[6] = diverged, energy, step
    return density


@inner
def _adapt(state: np.ndarray, shortfall: float) -> None:
    """Nesterov's dual averaging of the log step size, with Stan's constants."""
    state[ADAPTED] += 1
    count = state[ADAPTED]
    state[AVERAGE_ERROR] += (shortfall - state[AVERAGE_ERROR]) / (count + 10)
    log_step = state[ANCHOR] - math.sqrt(count) / 0.05 * state[AVERAGE_ERROR]
    log_step = min(log_step, _LONGEST_LOG_STEP)
    state[AVERAGE_LOG_STEP] += (log_step - state[AVERAGE_LOG_STEP]) * count**-0.75
    state[STEP_SIZE] = math.exp(log_step)


def _advance(
    model: Model,
    scratch: np.ndarray,
    position: np.ndarray,
    state: np.ndarray,
    wanted_acceptance: float,
    draws: np.ndarray,
    uniforms: np.ndarray,
    statistics: np.ndarray,
) -> None:
    """Turn each row of `draws` from a fresh momentum into a draw; adapt if acceptance is wanted."""
    _copy(scratch[_SAMPLE], position)
    density = _density(model, scratch, scratch[_SAMPLE], scratch[_SAMPLE + 1])
    for i in range(len(draws)):
        # A little jitter stops trajectories from resonating with a nearly normal posterior.
        step = state[STEP_SIZE] * (0.85 + 0.3 * uniforms[i, 0])
        density = _transition(
            model, scratch, density, draws[i], uniforms[i, 1:], step, statistics[i]
        )
        _copy(draws[i], scratch[_SAMPLE])
        if wanted_acceptance:
            _adapt(state, wanted_acceptance - statistics[i, 1])
    _copy(position, scratch[_SAMPLE])


def _sampler() -> Exports:
    order, basis = Array(np.uint64), Array(np.float32, 2)
    model = (INTEGERS, order, INTEGERS, INTEGERS, VECTOR, MATRIX, basis, MATRIX, MATRIX)
    arguments = (model, MATRIX, VECTOR, VECTOR, float, MATRIX, MATRIX, MATRIX)
    return {"advance": EntryPoint(_advance, arguments)}


SAMPLER = Library(_sampler, uses=[maths])
