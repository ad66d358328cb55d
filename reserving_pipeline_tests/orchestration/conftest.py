import pytest

from reserving_pipeline.book.project import load_project
from reserving_pipeline.simulate.claims import simulate_book
from reserving_pipeline.simulate.files import write_book


@pytest.fixture
def project(tmp_path):
    """A small simulated book, closed with the two baselines and few simulations."""
    file = write_book(simulate_book(600, seed=3), tmp_path / "project")
    file.write_text(file.read_text() + "\n[run]\nmodels = []\n")
    return load_project(file)
