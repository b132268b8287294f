import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh
from neighbourhoods.files.missing import blanked, refuse_undeclared

NOISE = np.random.default_rng(0).normal(size=400)
PAY = np.round(2000 * np.exp(0.6 * NOISE), 2)


def check(name, values, missing=None):
    table = blanked(pd.DataFrame({name: values}), missing, "t")
    refuse_undeclared(table, [name], missing, "t")
    return table[name]


@pytest.mark.parametrize(
    ("name", "values", "missing", "codes"),
    [
        ("income", [*PAY, -1], None, "-1"),
        ("income", [*PAY, -350.5, -9], None, "-9"),
        ("fihhmngrs_dv", [*PAY, -350.5, -9, -9], None, "-9"),
        ("income", [*PAY, -9, -8], (-9,), "-8"),
        ("income", [*PAY, 999999], None, "999999"),
        ("log_income", [*NOISE, -9], None, "-9"),
        ("birth", [0, 1, 0, -8], None, "-8"),
    ],
)
def test_an_undeclared_code_is_refused(name, values, missing, codes):
    with pytest.raises(nh.InputError, match=rf"column '{name}'.*missing = \[{codes}\]"):
        check(name, values, missing)


@pytest.mark.parametrize(
    "values",
    [
        PAY,
        [*PAY, -350.5],
        NOISE,
        np.round(12 * NOISE),
        np.round(3 * NOISE),
        [-1, 0, 1],
        np.arange(1000),
        ["1", "2", "3+"],
    ],
)
def test_real_values_pass(values):
    assert check("x", values).tolist() == list(values)


@pytest.mark.parametrize("missing", [(), {"Income": ()}])
def test_odd_values_can_be_declared_real(missing):
    assert check("income", [*PAY, -9], missing).min() == -9


def test_a_word_among_numbers_is_refused_until_it_is_declared():
    values = [*map(str, PAY), "refused"]
    with pytest.raises(nh.InputError, match="row 400, column 'income': 'refused' is not a number"):
        check("income", values)
    np.testing.assert_array_equal(check("income", values, ("refused",)), [*PAY, np.nan])


def test_a_positive_code_spares_identifiers_and_waves():
    table = pd.DataFrame({"household": ["9", "-9"], "wave": [9, 1], "tenure": [9, 1]})
    found = blanked(table, (9, -9), "t", ["household", "wave"])
    assert found.isna().to_numpy().tolist() == [[False, False, True], [True, False, False]]


def test_a_code_is_never_added_to_a_partners_income():
    people = pd.DataFrame({"person": list("aabb"), "partner": list("bbaa"), "wave": [1, 2] * 2, "area": "x"})
    people["income"] = [900, 1000, 500, -9]
    with pytest.raises(nh.InputError, match="code for no answer"):
        nh.decision_units(people, summed=("income",))
    units = nh.decision_units(people, summed=("income",), missing=(-9,))
    np.testing.assert_array_equal(units["income"], [1400, np.nan])
