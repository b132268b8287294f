import numpy as np
import pandas as pd
import pytest

from neighbourhoods.choice.utility import evaluate
from neighbourhoods.simulation.state.slot_sums import SlotSums

PRODUCTS = [(), ("kind[T.b]",), ("kind[T.c]",), ("flag",), ("size",), ("kind[T.b]", "size"), ("flag", "kind[T.c]")]


@pytest.mark.parametrize("slots", [1, 8, 19])
def test_sums_by_level_equal_sums_term_by_term_and_leave_other_rows(slots):
    rng = np.random.default_rng(slots)
    columns = {
        "kind": pd.Categorical.from_codes(rng.integers(-1, 3, 200), list("abc")),
        "flag": rng.random(200) < 0.5,
        "size": rng.normal(size=200),
    }
    common = {product: rng.normal(size=slots) for product in PRODUCTS}
    sums = SlotSums(common, columns)
    assert set(PRODUCTS) - set(sums.numeric) == {("kind[T.b]",), ("kind[T.c]",), ("flag",)}

    rows = slice(50, 120)
    some = {name: values[rows] for name, values in columns.items()}
    totals = np.full((200, slots), 7.0)
    sums.write(totals, rows, columns, [(evaluate(one, some), weights) for one, weights in sums.numeric.items()])
    expected = np.full((200, slots), 7.0)
    expected[rows] = sum(np.outer(evaluate(one, some) * np.ones(70), weights) for one, weights in common.items())
    np.testing.assert_allclose(totals, expected, atol=1e-12)
