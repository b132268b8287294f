import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neighbourhoods as nh
from neighbourhoods.population.assumptions import TYPES
from neighbourhoods.population.life_course import Transitions, default_life_table, read_life_table


@given(counts=st.lists(st.integers(0, 500), min_size=8, max_size=8))
def test_any_mix_of_types_is_steady(counts):
    values = pd.Categorical.from_codes(np.repeat(np.arange(8), counts), TYPES)
    chances = Transitions.steady(default_life_table(), "type", values).chances
    flows = np.array(counts)[:, None] * chances.reshape(8, 2, 8).sum(axis=1)
    np.testing.assert_allclose(flows.sum(axis=0), flows.sum(axis=1), atol=1e-6)
    assert chances.sum(axis=1).max() <= 1 + 1e-12


def test_households_change_while_the_mix_holds(town):
    model = nh.MarketModel(town)
    people = model._run.state.households
    first = pd.DataFrame(people.columns).copy()
    for _ in range(20):
        before = pd.DataFrame(people.columns).assign(area=people.area.copy())
        model.step()
    last = pd.DataFrame(people.columns).assign(area=people.area)
    for name, changed in (("type", 0.4), ("tenure", 0.05)):
        assert (first[name] != last[name]).mean() > changed
        assert (first[name].value_counts() - last[name].value_counts()).abs().max() < 0.01 * len(first)
    assert set(last["type"][last["birth"]]) == {"couple_child_0_4", "single_parent"}
    assert (before["area"] != last["area"])[before["tenure"] != last["tenure"]].all()


def test_a_users_table_replaces_the_default(hamlet, tmp_path):
    path = tmp_path / "life.csv"
    path.write_text("Column;From;To;Rate;Birth\ntype;couple;couple;0,5;1\n")
    model = nh.MarketModel(hamlet, life_table=path, calibrate=False)
    before = model.agents.get(["type", "tenure"])
    model.step()
    assert model.agents.get(["type", "tenure"]) == before
    births = pd.Series(model.agents.get("birth")).groupby(np.array(before)[:, 0]).mean()
    assert births.pop("couple") == pytest.approx(0.5, abs=0.07) and not births.any()


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("type,couple,single_male,7", "from 0 to 1"),
        ("type,cuople,single_male,0.1", "Did you mean 'couple'"),
        ("income,low,high,0.1", "type or tenure"),
        ("type,couple,single_female,0.6\ntype,couple,single_male,0.6", "more than 1"),
    ],
)
def test_a_faulty_table_is_refused(hamlet, tmp_path, row, words):
    (tmp_path / "life.csv").write_text(f"column,from,to,rate\n{row}\n")
    with pytest.raises(nh.InputError, match=words):
        nh.MarketModel(hamlet, life_table=tmp_path / "life.csv")


def test_equal_entry_and_exit_keep_the_market_steady(town, warnings):
    results = nh.Scenario(town, exit_rate=0.03, entry_rate=0.03, replicates=4, ageing=False).run()
    means = results.indicators().query("year > 0").groupby("indicator")["value"].mean()
    households = town.areas["households"].sum()
    assert means[["left", "entered"]].tolist() == pytest.approx([0.03 * households] * 2, rel=0.03)
    assert not warnings(results)


@pytest.mark.parametrize("header", ["births", "is_birth", "baby"])
def test_a_misnamed_column_of_births_is_refused(tmp_path, header):
    (tmp_path / "life.csv").write_text(f"column,from,to,rate,{header}\ntype,couple,couple,0.1,1\n")
    with pytest.raises(nh.InputError, match=f"'{header}'.*Name it 'birth'"):
        read_life_table(tmp_path / "life.csv")


def test_a_table_without_births_or_with_unread_columns_says_so(tmp_path, caplog):
    (tmp_path / "life.csv").write_text("column,from,to,rate,region\ntype,couple,single_male,0.1,north\n")
    read_life_table(tmp_path / "life.csv")
    assert "no household has a birth" in caplog.text
    assert "region" in caplog.text
