import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """Find a file under CSSNMF_DATA, or skip; fail instead where CSSNMF_REQUIRE_DATA is set."""

    def find(relative):
        path = Path(os.environ.get("CSSNMF_DATA", "data")).resolve() / relative
        if not path.exists():
            give_up = pytest.fail if os.environ.get("CSSNMF_REQUIRE_DATA") else pytest.skip
            give_up(f"needs {relative} in the folder that CSSNMF_DATA names (see data/README.md)")
        return path

    return find
