import json

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import neighbourhoods as nh
from neighbourhoods.scenarios.outputs.indicators import HEADLINES, INDICATORS, measure
from neighbourhoods.simulation.records import indices


def test_they_match_pysal_on_sacramento(shared):
    tracts = pd.read_csv(shared("choice/sacramento_tracts.csv"))
    models = json.loads(shared("choice/references.json").read_text())["datasets"]["sacramento_tracts"]["models"]
    two = np.array([tracts["hispanic"], tracts["total"] - tracts["hispanic"]])
    four = tracts[["white", "black", "asian", "hispanic"]].to_numpy().T
    alone = indices.isolation(two)[0]
    found = {"Dissim": indices.dissimilarity(two), "Gini": indices.gini(two), "Entropy": indices.theil(two)}
    found |= {"Isolation": alone, "Interaction": 1 - alone, "MultiDissim": indices.dissimilarity(four)}
    found |= {"MultiInfoTheory": indices.theil(four), "MultiGini": indices.gini(four)}
    expected = {name: value for model in models.values() for name, value in model["results"][0]["estimates"].items()}
    assert found == pytest.approx({name: expected[name] for name in found}, abs=1e-12)


@given(seed=st.integers(0, 999))
def test_spatial_indices_match_their_matrix_forms(seed):
    rng = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(12, 25, seed=seed)
    counts, edges, weights = rng.integers(1, 50, (2, 12)), np.array(graph.edges).T, nx.to_numpy_array(graph)
    share = counts[0] / counts.sum(axis=0)
    gaps = share - share.mean()
    assert indices.morans_i(share, edges) == pytest.approx(12 / weights.sum() * (gaps @ weights @ gaps) / (gaps @ gaps))
    plain = np.abs(counts[0] / counts[0].sum() - counts[1] / counts[1].sum()).sum() / 2
    contrast = (weights * np.abs(share[:, None] - share)).sum() / weights.sum()
    assert indices.spatial_dissimilarity(counts, edges) == pytest.approx(plain - contrast)
    with_empty, joined = np.pad(counts, ((0, 0), (0, 1))), np.column_stack([edges, [0, 12]])
    assert indices.spatial_dissimilarity(with_empty, joined) == pytest.approx(plain - contrast)
    assert indices.morans_i(np.append(share, np.nan), joined) == pytest.approx(indices.morans_i(share, edges))


def test_indicators_match_a_count_of_the_households_themselves(hamlet):
    """The hamlet is small enough for every household's journey to be kept."""
    policy = nh.Regenerate(where="deprivation > 1", change=-1)
    small = nh.read_geography(hamlet.areas.head(25))
    results = nh.Scenario(small, policies=[policy], years=3, replicates=1, run_in=5, move_rate=0.3, ageing=False).run()
    found = results.indicators().query("arm == 'policy' and year == 3").set_index("indicator")["value"]
    homes = results.journeys().query("arm == 'policy'").pivot(index="household", columns="year", values="area")
    places, now = (
        results.places.set_index("area"),
        results.areas().query("arm == 'policy' and year == 3").set_index("area"),
    )
    assert len(homes) == small.areas["households"].sum()

    moved, first = homes[homes[2] != homes[3]], homes[places["targeted"][homes[0]].to_numpy()]
    before, after = (places.loc[moved[year]] for year in (2, 3))
    near = nx.node_boundary(small.adjacency(), places.index[places["targeted"]])
    expected = {
        "move_rate": len(moved) / len(homes),
        "move_distance": np.hypot(*(after[["x", "y"]].to_numpy() - before[["x", "y"]].to_numpy()).T).mean() / 1000,
        "moves_up": (after["imd_decile"].to_numpy() > before["imd_decile"].to_numpy()).mean(),
        "resident_stayed": places["targeted"][first[3]].mean(),
        "resident_deprivation": now["deprivation"][first[3]].mean(),
        "neighbour_households": homes[3].isin(near).sum(),
        "rest_households": (~homes[3].isin(near) & ~places["targeted"][homes[3]].to_numpy()).sum(),
    }
    assert found[list(expected)].to_dict() == pytest.approx(expected)
    yearly = (homes.to_numpy()[:, 1:] != homes.to_numpy()[:, :-1]).sum() / 3
    assert results.decile_moves().query("arm == 'policy'")["moves"].sum() == pytest.approx(yearly)
    assert results.flows("policy").size("moves") == pytest.approx(yearly)
    assert all(measure(name).unit for name in [*found.index, *results.columns, *HEADLINES, *INDICATORS])


def test_the_mean_stay_is_the_inverse_of_a_uniform_move_rate(town):
    behaviour = nh.Behaviour({"stay.Intercept": 3})
    table = nh.Scenario(town, behaviour, years=5, replicates=2, move_rate=0.25, vacancies=False).run().indicators()
    means = table.groupby("indicator")["value"].mean()
    assert means["length_of_stay"] == pytest.approx(4, rel=0.03) and means["frustrated_rate"] == 0
