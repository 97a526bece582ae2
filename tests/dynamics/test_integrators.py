import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sirbayes import ModelError
from sirbayes.dynamics import daily_vital_rates, flow_table
from sirbayes.dynamics._daily_rates import run_days
from sirbayes.dynamics._integrators import solve, time_grid


def logistic(_t, y):
    return 0.4 * y * (1 - y)


@pytest.mark.parametrize(("name", "order"), [("euler", 1), ("implicit-euler", 1), ("rk4", 4)])
def test_order_against_the_logistic_curve(name, order):
    exact = 1 / (1 + 99 * np.exp(-4))
    errors = np.array([
        abs(solve(logistic, np.array([0.01]), time_grid(10, h), name)[-1, 0] - exact)
        for h in (0.2, 0.1, 0.05)
    ])  # fmt: skip
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=0.07)


def test_rk4_stages_are_at_the_right_times():
    times = time_grid(3, 0.3)
    states = solve(lambda t, y: np.array([t**3]), np.zeros(1), times, "rk4")
    np.testing.assert_allclose(states[:, 0], times**4 / 4, rtol=1e-13)


def test_implicit_euler_is_stable_where_euler_is_not():
    states = solve(lambda t, y: -50 * y, np.ones(1), time_grid(3, 1), "implicit-euler")
    np.testing.assert_allclose(states[:, 0], 51.0 ** -np.arange(4), rtol=1e-6)


@pytest.mark.parametrize("name", ["euler", "implicit-euler", "rk4", "adaptive"])
@pytest.mark.parametrize("jump", [2.0, 2.3])
def test_a_jump_is_integrated_exactly_on_or_off_the_grid(name, jump):
    def f(t, y):
        return np.array([1.0 if t < jump else 10.0])

    final = solve(f, np.zeros(1), time_grid(4, 1), name, [jump])[-1, 0]
    assert final == pytest.approx(jump + 10 * (4 - jump), rel=1e-10)


def test_the_grid_ends_on_the_last_day():
    assert time_grid(1, 0.4).tolist() == [0, 0.4, 0.8, 1]
    assert time_grid(100, 0.1)[300] == 30
    assert len(time_grid(30, 30 / 1000)) == 1001


@pytest.mark.parametrize("step", [0, -1, np.nan, 1e-9])
def test_an_unusable_step_is_refused(step):
    with pytest.raises(ModelError, match="step"):
        time_grid(10, step)


def test_daily_rates_match_an_independent_solver():
    beta = np.random.default_rng(0).uniform(0.1, 0.6, (20, 2))
    initial = np.tile([[0.99], [0.01], [0]], 2)
    path = run_days(flow_table("sir"), initial, {"beta": beta, "recovery": 0.2})
    for run in range(2):
        state = [0.99, 0.01]
        for b in beta[:, run]:
            state = solve_ivp(
                lambda t, y, b=b: [-b * y[0] * y[1], b * y[0] * y[1] - 0.2 * y[1]],
                (0, 1), state, rtol=1e-11, atol=1e-14,
            ).y[:, -1]  # fmt: skip
        np.testing.assert_allclose([path["S"][-1, run], path["I"][-1, run]], state, rtol=1e-6)
        assert path["infection"][-1, run] == pytest.approx(0.99 - state[0], rel=1e-6)


def test_vital_rates_per_thousand_are_refused():
    with pytest.raises(ModelError, match="per person"):
        daily_vital_rates(13.9, 6.2)
