import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def test_data():
    """The folder of real flights, scenes and bags, whose terms forbid shipping them."""
    folder = os.environ.get("SE23_TEST_DATA")
    if not folder:
        pytest.skip("SE23_TEST_DATA is not set")
    return Path(folder).resolve()
