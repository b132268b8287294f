import numpy as np
import pytest

from neighbourhoods.population.sorting import within


@pytest.mark.parametrize(("cells", "decimals"), [(3, 15), (300, 1), (70_000, 15)])
def test_order_within_cells_is_numpys_even_with_ties(cells, decimals):
    rng = np.random.default_rng(cells)
    cell, scores = rng.integers(cells, size=5000), rng.normal(size=5000).round(decimals)
    assert (within(cell, scores) == np.lexsort((scores, cell))).all()
