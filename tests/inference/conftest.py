import pytest
from outbreaks import wave

import sirbayes as sb
from sirbayes.model._prepare import design_for


@pytest.fixture(scope="session")
def long_design():
    return design_for(sb.read(wave(300).table), "sirm", None, None)
