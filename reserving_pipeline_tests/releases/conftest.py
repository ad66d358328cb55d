import tarfile
from pathlib import Path

import pytest


@pytest.fixture
def released(tmp_path):
    """The project folder that release 0.1.0 left, with its closes under output/."""
    with tarfile.open(Path(__file__).with_name("0.1.0.tar.xz")) as archive:
        archive.extractall(tmp_path / "released", filter="data")
    return tmp_path / "released"
