"""Groups and vaccination, against an independent stochastic simulation."""

from dataclasses import replace

import age_groups as truth
import numpy as np
import pandas as pd
import pytest

import sirbayes as sb
from sirbayes.errors import DataError, ModelError
from sirbayes.model._contacts import contact_matrix, read_contacts
from sirbayes.model._prepare import design_for
from sirbayes.model._spec import with_contacts

pytestmark = pytest.mark.filterwarnings("ignore::sirbayes.errors.SirbayesWarning")

QUICK = {"method": "laplace", "draws": 200, "seed": 1}
VACCINE = {"vaccination.effectiveness": 0.8, "vaccination.delay_days": 0}
DOSES = np.outer(np.arange(100) >= 40, [0, 0, 2000, 4000])


def read(table, **options):
    return sb.read(table.drop(columns=["infections", "rt"]), by="age_group", **options)


@pytest.fixture(scope="module")
def table():
    return truth.simulate(1, 100, DOSES)


@pytest.fixture(scope="module")
def data(table):
    return read(table, signals={"doses": "given"})


@pytest.fixture(scope="module")
def fit(data):
    settings = truth.SETTINGS | VACCINE | {"forecast.transmission": "constant"}
    return sb.fit(data, settings=settings, contacts=truth.contact_table(), **QUICK)


def test_rt_and_each_groups_infections_are_recovered(table, fit):
    real, rt = table.groupby("date")["rt"].first().to_numpy(), fit.rt()
    assert np.abs(rt["q50"] - real).mean() < 0.05
    found = fit.estimates_by_group().query("variable == 'infections'").groupby("group")["mean"]
    np.testing.assert_allclose(found.sum(), table.groupby("age_group")["infections"].sum(), 0.1)


def test_rt_is_the_leading_eigenvalue_of_the_next_generation_matrix(fit):
    posterior = fit._posterior
    nodes = ["group_susceptibility", "coverage", "record", "period"]
    factors, coverage, record, period = (x[0] for x in posterior.evaluate(nodes, slice(1)))
    susceptible = record[-1, :4] * (1 - 0.8 * coverage[-1])
    contacts = truth.CONTACTS / np.linalg.eigvals(truth.CONTACTS).real.max()
    matrix = (factors[-1] * susceptible)[:, None] * contacts * period
    assert posterior.final["reproduction"][0] == pytest.approx(
        np.linalg.eigvals(matrix).max(), 1e-5
    )
    assert coverage[-1] == pytest.approx(DOSES.sum(axis=0) / truth.SIZES, abs=1e-6)


def test_a_saved_fit_gives_the_same_tables(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    again = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(again.estimates_by_group(), fit.estimates_by_group())
    pd.testing.assert_frame_equal(*(f.outlook(3).bands_by_group() for f in (again, fit)))


def test_a_saved_fit_keeps_the_data_of_each_group(fit, tmp_path):
    fit.save(tmp_path / "fit.nc", compact=True)
    strata = sb.load(tmp_path / "fit.nc").data.strata
    assert list(strata) == list(fit.data.strata) != []
    for label, given in fit.data.strata.items():
        assert strata[label].population == given.population
        pd.testing.assert_frame_equal(strata[label].to_frame(), given.to_frame())


def test_scenarios_by_group(fit):
    outlook = fit.outlook(
        40,
        {
            "same": {"contacts": {"0-14": 1.0}},
            "apart": {"contacts": {"65+": 0.0}},
            "doses": {"doses": {"15-39": 8000.0}},
        },
    )
    admissions = outlook.draws_by_group("admissions")
    np.testing.assert_array_equal(admissions.sum(axis=2), outlook.draws("admissions"))
    infections = {name: outlook.draws_by_group("infections", name) for name in outlook.scenarios}
    np.testing.assert_allclose(infections["same"], infections["baseline"], rtol=1e-5)
    assert infections["apart"][:, :, 3].max() < 1e-6 < infections["apart"][:, :, 2].min()
    last = outlook.averted_by_group().query("date == date.max()")
    whole = outlook.averted().query("date == date.max()").set_index(["scenario", "variable"])
    summed = last.groupby(["scenario", "variable"])["mean"].sum()
    np.testing.assert_allclose(summed, whole["mean"][summed.index], rtol=1e-4, atol=0.01)

    # The simulation's R0 rises until day 105, so compare the share of infections that doses avert.
    def simulated(extra):
        doses = np.vstack([DOSES, np.tile(extra, (40, 1))])
        runs = [truth.simulate(seed, 140, doses) for seed in (1, 2, 3)]
        return sum(
            run.query("date > '2021-04-13'").groupby("age_group")["infections"].sum()
            for run in runs
        )

    kept = infections["doses"].sum(axis=1) / infections["baseline"].sum(axis=1)
    real = simulated([0, 8000, 0, 0]) / simulated([0, 0, 0, 0])
    np.testing.assert_allclose(np.median(kept, axis=0), real, atol=0.06)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"contacts": {"0-15": 0.5}}, "names the group '0-15'"),
        ({"doses": 10.0, "set_rt": 1.0}, "would undo"),
    ],
)
def test_bad_scenarios_are_refused(fit, change, message):
    with pytest.raises(ModelError, match=message):
        fit.outlook(2, {"what if": change})


def test_one_group_or_equal_groups_reproduce_the_fit_without_groups(table):
    old = table[table["age_group"] == "15-39"].drop(columns=["given", "new_admissions"])
    halves = pd.concat([old, old.assign(age_group="40-64")])
    settings = {"dynamics.generation_time": {"mean": 7, "sd": 5}}
    one = sb.fit(read(old), settings=settings, **QUICK)
    plain = sb.fit(replace(read(old), strata={}), settings=settings, **QUICK)
    pd.testing.assert_frame_equal(
        one.estimates_by_group().query("variable == 'rt'").drop(columns="group"), plain.rt()
    )
    with pytest.raises(ModelError, match="no groups"):
        plain.outlook(2, {"what if": {"contacts": {"15-39": 0.5}}})
    with pytest.raises(ModelError, match="no vaccine"):
        plain.outlook(2, {"what if": {"doses": 5.0}})

    two, summed = (
        sb.fit(data, settings=settings, **QUICK | {"draws": 2000})
        for data in (read(halves), replace(read(halves), strata={}))
    )
    assert np.abs(two.rt()["q50"] - summed.rt()["q50"]).max() < 0.02
    assert any("proportionate" in warning for warning in two.warnings)


def test_doses_protect_after_a_delay_and_wane(table):
    totals = table.groupby("date")[["new_cases", "given"]].sum().reset_index()
    data = sb.read(totals, population=2e6, signals={"doses": "given"}).between("2021-03-01")
    settings = VACCINE | {"vaccination.delay_days": 10, "vaccination.waning_days": 50}
    design = design_for(data, "sirm", settings, None)
    days = np.arange(50)  # on which doses were given, at least 10 days before the end
    expected = 6000 / 2e6 * np.exp(-days / 50).sum()
    assert design.strata.coverage[design.n_days - 1] == pytest.approx(expected, 1e-5)
    assert list(design.reports) == ["cases"]


def cautions(data, contacts, settings=VACCINE):
    return dict(design_for(data, "sirm", with_contacts(settings, contacts), None).cautions)


def test_a_matrix_far_from_reciprocal_gets_a_warning(data):
    assert "unreciprocated-contacts" not in cautions(data, truth.contact_table())
    assert "unreciprocated-contacts" in cautions(data, truth.contact_table().T)


def test_a_signal_may_be_given_only_in_total(data):
    strata = {
        label: replace(group, signals={"doses": group.counts["doses"]})
        for label, group in data.strata.items()
    }
    fit = sb.fit(replace(data, strata=strata), settings=truth.SETTINGS | VACCINE, **QUICK)
    assert set(fit.estimates_by_group()["variable"]) == {"rt", "infections", "cases"}
    assert "admissions" in set(fit.forecast(2)["variable"])
    assert any("Only the total is used of admissions" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    ("contacts", "message"),
    [
        (truth.contact_table().iloc[:3], "not square"),
        (truth.contact_table().iloc[:3, :3], "Use the same groups"),
        (truth.contact_table().rename(index={"0-14": "0-20"}), "overlap"),
        (-truth.contact_table(), "Write a number"),
        (truth.contact_table() * [0, 1, 1, 1], "no contacts"),
    ],
)
def test_bad_contacts_are_refused(data, contacts, message):
    with pytest.raises(DataError, match=message):
        cautions(data, contacts)


def test_what_groups_and_doses_need_is_asked_for(table, data):
    with pytest.raises(ModelError, match=r"vaccination\.effectiveness"):
        cautions(data, None, {})
    with pytest.raises(ModelError, match="has no groups"):
        cautions(replace(data, strata={}), truth.contact_table())
    with pytest.raises(DataError, match="has no population"):
        cautions(read(table.drop(columns="population")), None)
    with pytest.raises(DataError, match="Count each person once"):
        cautions(read(table.assign(given=20_000), signals={"doses": "given"}), None)


def test_both_layouts_of_contacts_and_other_spellings_of_ages(tmp_path):
    (tmp_path / "long.csv").write_text(
        "a,b,contacts\n5+,5+,4\n5+,00-04,3\n00-04,5+,2\n00-04,00-04,1\n"
    )
    (tmp_path / "square.csv").write_text(";0-4;5+\n0-4;1;2\n5+;3;4\n")
    for file in tmp_path.iterdir():
        assert contact_matrix(read_contacts(file), ["0-4", "5+"]).tolist() == [[1, 2], [3, 4]]
