import numpy as np
import pytest

from neighbourhoods import InputError
from neighbourhoods.expressions import Expression

COLUMNS = {"a": np.array([1.0, 4.0, np.nan]), "kind": np.array(["x", "y", None], dtype=object)}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sqrt(A) * 2 - 1", [1, 3, np.nan]),
        ("1 < a <= 4", [0, 1, np.nan]),
        ("a > 0 and not kind == 'x'", [0, 1, np.nan]),
        ("(a == 1) | (kind == 'z')", [1, 0, np.nan]),
        ("kind in ['y', 'z']", [0, 1, np.nan]),
        ("a not in (4, 5)", [1, 0, np.nan]),
        ("min(a, 2) ** 2", [1, 4, np.nan]),
    ],
)
def test_values_and_missing_values(text, expected):
    np.testing.assert_array_equal(Expression(text)(COLUMNS), expected)


@pytest.mark.parametrize(
    "text",
    ["open('f')", "a.real", "a[0]", "lambda: 1", "[a for a in a]", "f'{a}'", "log(a, base=2)", "a = 1", "-" * 60 + "a"],
)
def test_anything_but_arithmetic_is_refused(text):
    with pytest.raises(InputError):
        Expression(text)


def test_a_misleading_ampersand_is_refused():
    with pytest.raises(InputError, match="'and' or 'or'"):
        Expression("a == 1 & a == 2")


@pytest.mark.parametrize(
    ("text", "words"), [("knid == 'x'", "Did you mean 'kind'"), ("kind == 1", "text with a number")]
)
def test_errors_name_the_cause(text, words):
    with pytest.raises(InputError, match=words):
        Expression(text)(COLUMNS)


def test_a_tower_of_powers_does_not_hang():
    assert Expression("9 ** 9 ** 9 ** 9")(COLUMNS) == np.inf
