import numpy as np
import pytest
from scipy.integrate import solve_ivp

from sirbayes import ModelError
from sirbayes.dynamics import Flow, FlowTable, flow_table
from sirbayes.dynamics._kernel import integrate, pull_back

SIR, SIRM = flow_table("sir"), flow_table("sirm", vital=True)


def daily(table, days, **rates):
    return np.column_stack([np.broadcast_to(rates[name], days) for name in table.rates])


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
def test_order_against_logistic_growth(method, order):
    exact = 1 / (1 + 99 * np.exp(-0.4 * 10))
    rates = daily(SIR, 10, beta=0.4, recovery=0)
    errors = np.abs(
        [integrate(SIR, [0.99, 0.01, 0], rates, method, n)[0][-1, 1] - exact for n in (4, 8, 16)]
    )
    np.testing.assert_allclose(np.log2(errors[:-1] / errors[1:]), order, atol=0.1)


def test_sirm_with_changing_rates_agrees_with_scipy():
    beta = 0.25 + 0.1 * np.sin(np.arange(80) / 6)
    birth, death, recovery, mortality = 4e-4, 2e-4, 0.09, 0.01
    rates = daily(
        SIRM, 80, beta=beta, recovery=recovery, mortality=mortality, birth=birth, death=death
    )

    states, flows = integrate(SIRM, [0.999, 0.001, 0, 0], rates, steps_per_day=8)

    def slope(_, y, kappa):
        s, i, r, _, _ = y
        new = kappa * s * i
        return [
            birth * (s + i + r) - death * s - new,
            new - (death + recovery + mortality) * i,
            recovery * i - death * r,
            mortality * i,
            new,
        ]

    y = [0.999, 0.001, 0, 0, 0]
    for kappa in beta:
        y = solve_ivp(slope, (0, 1), y, args=(kappa,), rtol=1e-12, atol=1e-14).y[:, -1]
    np.testing.assert_allclose([*states[-1], flows[:, 0].sum()], y, rtol=1e-7)


def test_the_published_sirm_trajectory():
    rates = daily(
        SIRM, 100, beta=0.2, recovery=0.86 / 14, mortality=0.01, birth=3.7844e-5, death=1.6918e-5
    )
    states, _ = integrate(SIRM, [1 - 1e-4, 1e-4, 0, 0], rates, steps_per_day=4)
    np.testing.assert_allclose(states[100], [0.128882, 0.139571, 0.630850, 0.102739], atol=1e-6)
    assert states[:, 1].argmax() == 77


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_people_are_conserved_and_flows_explain_the_states(method):
    states, flows = integrate(SIR, [0.99, 0.01, 0], daily(SIR, 300, beta=0.5, recovery=0.1), method)
    np.testing.assert_allclose(states.sum(axis=1), 1, rtol=1e-12)
    np.testing.assert_allclose(-np.diff(states[:, 0]), flows[:, 0], atol=1e-15)


@pytest.mark.parametrize(
    ("table", "method", "steps"), [(SIR, "euler", 2), (SIRM, "rk4", 1), (SIRM, "rk4", 3)]
)
def test_adjoint_matches_finite_differences(table, method, steps):
    rng = np.random.default_rng(0)
    initial = rng.dirichlet(np.ones(len(table.compartments)))
    rates = rng.uniform(0.05, 0.6, (9, len(table.rates)))
    states, flows = integrate(table, initial, rates, method, steps)
    states_bar, flows_bar = rng.normal(size=states.shape), rng.normal(size=flows.shape)

    def cost(inputs):
        y, moved = integrate(
            table, inputs[: len(initial)], inputs[len(initial) :].reshape(9, -1), method, steps
        )
        return (y * states_bar).sum() + (moved * flows_bar).sum()

    inputs = np.append(initial, rates)
    numerical = [(cost(inputs + e) - cost(inputs - e)) / 2e-6 for e in 1e-6 * np.eye(len(inputs))]
    exact = pull_back(table, states, rates, states_bar, flows_bar, method, steps)
    np.testing.assert_allclose(np.append(*exact), numerical, atol=1e-7)


def test_wrong_shapes_and_names_are_refused():
    with pytest.raises(ModelError, match="S, I, R"):
        integrate(SIR, [1, 0], np.ones((5, 2)))
    with pytest.raises(ModelError, match="steps_per_day"):
        integrate(SIR, [1, 0, 0], np.ones((5, 2)), steps_per_day=99)
    with pytest.raises(ModelError, match="'X'"):
        FlowTable(("S",), (Flow("leak", "S", "X", "rate", ("S",)),))
