import pytest

from sirbayes.errors import ModelError
from sirbayes.model._spec import load_spec


@pytest.mark.parametrize(
    ("typed", "meant"),
    [
        ("dynamics.generation_tme", "'dynamics.generation_time'"),
        ("dynamics.mean_si", "'dynamics.serial_interval'"),
        ("serial_interval.mean", "'dynamics.serial_interval'"),
        ("immune", "'dynamics.immune'"),
        ("holidays", "'cases.holidays'"),
        ("transmission.immune", "'dynamics.immune'"),
        ("deaths.dealy", "'deaths.delay'"),
        ("admissions.delay.mean", "'signals.admissions'"),
        ("signals.wastewater.shedding", "'signals.wastewater.delay'"),
        ("signals.in_icu.length_of_stay", "'signals.in_icu.stay'"),
        ("cases.delay.std", "'sd'"),
        ("transmision.kind", "'transmission'"),
    ],
)
def test_an_unknown_key_gets_the_nearest_valid_one(typed, meant):
    with pytest.raises(ModelError, match=f"Did you mean {meant}"):
        load_spec(settings={typed: 3})


@pytest.mark.parametrize("key", ["dynamics.generation_time", "signals.admissions.delay"])
def test_a_bare_number_for_a_delay_is_shown_in_its_right_form(key):
    with pytest.raises(ModelError, match=r"\{mean=5, sd=2\}"):
        load_spec(settings={key: 5})
