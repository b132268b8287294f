"""The yearly list, users' own processes, and when covariates are read."""

import inspect

import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh


class Growth(nh.Process):
    def __init__(self):
        self.years = 0

    def step(self, market):
        self.years += 1
        market.scale_incomes(np.where(market.uniform("rise") < 0.5, 1.1, 1.0))
        market.change_areas("deprivation", -0.1)
        market.record("years_seen", self.years)
        market.record("mean_income", market.households["income"].mean())


def test_a_users_process_runs_in_both_arms_on_common_random_numbers(town):
    policy = nh.MovingCost(change=1)
    settings = {"years": 3, "replicates": 2, "run_in": 5, "feedback": 0}
    results = nh.Scenario(town, policies=[policy], processes=[Growth()], **settings).run()
    paths = results.indicators().pivot_table("value", ["indicator", "year"], ["arm", "replicate"])
    assert (paths.loc["years_seen"].T == [1, 2, 3]).all(axis=None)
    growth = paths.loc["mean_income", 3] / paths.loc["mean_income", 1]
    assert growth.tolist() == pytest.approx([1.05**2] * 4, rel=0.01)
    deprivation = results.areas().groupby("year")["deprivation"].mean()
    assert deprivation[3] - deprivation[0] == pytest.approx(-0.3)
    draws = nh.Scenario(town, policies=[nh.MovingCost(change=0)], processes=[Growth()], **settings).run().effects()
    assert (draws["mean"] == 0).all()


def test_a_process_that_cannot_run_is_refused(hamlet):
    class Lost(Growth):
        before = "choose_home"

    with pytest.raises(nh.InputError, match="Did you mean 'choose_homes'"):
        nh.Scenario(hamlet, processes=[Lost()])
    with pytest.raises(nh.InputError, match="no use for 'processes'"):
        nh.Scenario(hamlet, processes=[Growth()], engine="markov")


def arrays_in(thing, seen):
    if id(thing) in seen or isinstance(thing, str | pd.DataFrame | pd.Series | pd.Index):
        return
    seen[id(thing)] = thing
    if isinstance(thing, np.ndarray):
        yield thing
    elif isinstance(thing, pd.Categorical):
        yield thing.codes
    elif isinstance(thing, dict | list | tuple) or hasattr(thing, "__dict__"):
        parts = thing if isinstance(thing, dict | list | tuple) else vars(thing)
        for part in parts.values() if isinstance(parts, dict) else parts:
            yield from arrays_in(part, seen)


@pytest.mark.parametrize("ageing", [False, True])
def test_arms_share_no_array_that_can_be_written(hamlet, ageing):
    state = nh.MarketModel(hamlet, run_in=5, ageing=ageing)._run.state
    mine, theirs = (
        list(arrays_in(one, {id(state.market): None, id(state.census): None})) for one in (state, state.copy())
    )
    assert len(mine) > 20
    assert not any(np.shares_memory(one, other) for one in mine if one.flags.writeable for other in theirs)


@pytest.mark.parametrize("events", [(), ("birth",), ("type",), ("birth", "type")])
def test_agents_read_each_covariate_at_the_wave_that_the_fit_does(hamlet, tmp_path, events):
    """Every couple has a birth in year 1. Only those who are seen to have had it, or its new type, move."""
    table = tmp_path / "life.csv"
    rows = ["type,couple,couple_child_0_4,1,1", "type,couple_child_0_4,couple,1,0"]
    table.write_text("\n".join(["column,from,to,rate,birth", *rows]))
    for column, term in (("birth", "stay.birth"), ("type", "stay.type[T.couple_child_0_4]")):
        behaviour = nh.Behaviour({"stay.Intercept": 40, term: -80}, events=events)
        model = nh.MarketModel(hamlet, behaviour, life_table=table, calibrate=False, vacancies=False)
        before = pd.DataFrame(model.agents.get(["area", "birth", "type"]), columns=["area", "birth", "type"])
        model.step()
        after = pd.DataFrame(model.agents.get(["area", "birth", "type"]), columns=before.columns)
        read = (after if column in events else before)[column].isin([True, "couple_child_0_4"])
        assert (before[column] != after[column]).any() and ((before["area"] != after["area"]) == read).all()


@pytest.mark.parametrize("kind", [nh.Scenario, nh.MarketModel])
def test_every_setting_is_an_argument_with_its_default(hamlet, kind):
    from neighbourhoods.scenarios.settings import Rules, RunSettings

    arguments = inspect.signature(kind).parameters
    for name, field in (RunSettings if kind is nh.Scenario else Rules).model_fields.items():
        default = None if name == "ageing" else field.default  # Left unset, it depends on the other settings.
        assert arguments[name].default == default and field.description in kind.__doc__
    with pytest.raises(nh.InputError, match="Did you mean 'feedback'"):
        kind(hamlet, feedbak=1)
