import os
from pathlib import Path

import pytest
from hypothesis import settings

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The folder of real data, which is not part of the project."""
    if not SHARED.is_dir():
        if os.environ.get("BAYES_IPBW_REQUIRE_ALL"):
            pytest.fail(f"{SHARED} is missing")
        pytest.skip("needs the real data in ../shared/data")
    return SHARED
