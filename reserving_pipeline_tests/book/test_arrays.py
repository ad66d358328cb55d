import numpy as np
import pytest

from reserving_pipeline.book.arrays import bin_numbers


@pytest.mark.parametrize("count", [0, 3, 300])
def test_a_bin_ends_at_its_edge_and_a_gap_falls_in_the_last(count):
    edges = np.arange(count, dtype=float)
    values = np.array([-np.inf, 0, 0.5, 2, 1000, np.nan])
    expected = [min(number, count) for number in (0, 0, 1, 2, 1000, 1000)]
    assert bin_numbers(values, edges).tolist() == expected
