import pytest
from towns import QUICK, towns

import sirbayes as sb


@pytest.fixture(scope="package")
def table():
    return towns({"Rising": 1.3, "Level": 1.0, "Falling": 0.8})


@pytest.fixture(scope="package")
def run(table, tmp_path_factory):
    return sb.fit_many(table, out=tmp_path_factory.mktemp("runs") / "three", workers=1, **QUICK)
