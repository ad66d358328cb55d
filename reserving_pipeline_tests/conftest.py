import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside books and reference results, which is no part of the project."""
    folder = os.environ.get("RESERVING_REFERENCE_DATA")
    if not folder:
        pytest.skip("RESERVING_REFERENCE_DATA is not set")
    return Path(folder).resolve()
