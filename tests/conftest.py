from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

REAL_DATA = Path(__file__).parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def real_data():
    """The folder of publishers' files, which their licences keep out of the repository."""
    if not REAL_DATA.is_dir():
        pytest.skip("needs the publishers' files in ../shared/data, which are not distributed")
    return REAL_DATA
