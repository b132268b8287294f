"""What a Mesa user does by habit either works or says why not."""

import mesa
import numpy as np
import pandas as pd
import pytest

import neighbourhoods as nh

QUICK = {"calibrate": False, "sample": 0.5}


@pytest.fixture(params=[False, True], ids=["closed", "ageing"])
def make(request, hamlet):
    """Makes a model of the hamlet, with ageing and without."""
    return lambda **settings: nh.MarketModel(hamlet, ageing=request.param, **QUICK, **settings)


def moves(make, **settings):
    model = make(**settings)
    model.step()
    return model.areas["moves_in"].tolist()


def test_rng_is_a_seed_and_none_is_a_fresh_one(make):
    assert moves(make) == moves(make, seed=1) == moves(make, rng=1) == moves(make, seed=1, rng=None)
    assert moves(make, rng=np.random.default_rng(4)) == moves(make, rng=np.random.default_rng(4)) != moves(make)
    assert moves(make, seed=None) != moves(make, seed=None)
    assert moves(make, rng=None) != moves(make, rng=None)
    with pytest.raises(nh.InputError, match="not both"):
        make(seed=2, rng=3)


@pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore::FutureWarning")
@pytest.mark.parametrize("ageing", [False, True])
def test_batch_run_collects_each_year(hamlet, ageing):
    policies = [nh.MovingCost(change=0), nh.MovingCost(change=3)]
    parameters = {"geography": hamlet, "policies": policies, "calibrate": False, "ageing": ageing}
    table = pd.DataFrame(
        mesa.batch_run(nh.MarketModel, parameters, max_steps=3, data_collection_period=1, display_progress=False)
    )
    rates = table[table["Step"] == 2].sort_values("RunId")["move_rate"].tolist()
    assert len(rates) == 2 and rates[1] < rates[0] / 2
    assert (table["households"] == hamlet.areas["households"].sum()).all()


def test_a_collector_of_ones_own_is_left_alone(make):
    model = make()
    model.datacollector = mesa.DataCollector({"year": "year"})
    model.step()
    model.datacollector.collect(model)
    assert model.datacollector.model_vars == {"year": [1]}


def test_the_space_holds_each_household_in_its_area(hamlet, make):
    model = make(exit_rate=0.1, entry_rate=0.1)
    space = model.space
    model.step()
    assert [len(space[number].agents) for number in model.areas.index] == model.areas["households"].tolist()
    assert all(agent in agent.cell.agents for agent in model.agents)
    codes = model.areas["area"]
    assert {codes[cell.coordinate] for cell in space[0].neighborhood} == set(hamlet.adjacency()[codes[0]])


def test_stepping_agents_by_hand_says_why_not(make):
    with pytest.raises(nh.InputError, match=r"model\.step\(\)"):
        make().agents.shuffle_do("step")


@pytest.mark.parametrize("agent", [None, nh.Household])
def test_a_removed_household_leaves_and_is_stale(make, agent):
    model = make(agent=agent)
    count = len(model.agents)
    gone = list(model.agents)[:10]
    for household in gone:
        household.remove()
    assert len(model.agents) == count - 10
    model.step()
    assert len(model.agents) == model.areas["households"].sum() == count - 10
    assert model.areas["moves_out"].sum() - model.areas["moves_in"].sum() == 10
    with pytest.raises(nh.InputError, match="is stale"):
        _ = gone[0].area


def test_ids_stay_unique_and_leavers_are_stale(make):
    model = make(exit_rate=0.2, entry_rate=0.2)
    mesa.Agent(model)
    first = list(model.agents)
    for _ in range(2):
        mesa.Agent(model)
        model.step()
    ids = [agent.unique_id for agent in {*first, *model.agents}]
    assert len(set(ids)) == len(ids) and len(model.agents_by_type[mesa.Agent]) == 3
    with pytest.raises(nh.InputError, match="is stale"):
        _ = next(agent for agent in first if agent not in model.agents).income
