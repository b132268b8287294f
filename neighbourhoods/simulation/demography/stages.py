"""How a household's life stage enters its choice: how readily it moves, and where such households go."""

import numpy as np

from neighbourhoods.choice.kernels import inputs
from neighbourhoods.population.members import OLDEST, STAGES, profile_of
from neighbourhoods.simulation.allocation import size_terms
from neighbourhoods.simulation.settings.rules import demographic_rates
from neighbourhoods.simulation.state.households import tally
from neighbourhoods.simulation.state.state import State

_MOST_MOBILE = 0.8
# The share of its log affinity that each stage adds to staying too, so that a new family leaves a student area.
# Older households grow old in place. It was chosen on a few markets' change from 2011 to 2021.
_FIT = np.array([0.0 if stage in ("50_64", "65_plus") else 1.0 for stage in STAGES])
Reserves = list[tuple[np.ndarray, np.ndarray]]


def by_stage(
    state: State, utilities: inputs.AreaUtilities, tastes: inputs.Tastes, reserves: Reserves
) -> tuple[inputs.AreaUtilities, inputs.Tastes, Reserves]:
    """The same options with a copy of each group for each stage, which adds its inertia and its log affinity."""
    people = state.people
    assert people is not None
    stages = len(STAGES)
    groups, areas = utilities.moving.shape
    affinity = np.log(people.stage_affinity)[:, utilities.tenure]
    fit = _FIT[:, None, None] * affinity
    staying = (utilities.staying + people.stage_inertia[:, None, None] + fit).reshape(-1, areas)
    moving = (utilities.moving + affinity).reshape(-1, areas)
    view = np.tile(utilities.view_of, stages)
    utilities = utilities._replace(
        view_of=view,
        staying=staying,
        moving=moving,
        tenure=np.tile(utilities.tenure, stages),
        reach=np.tile(utilities.reach, stages),
    )
    offset = profile_of(state.households.members).stage.astype(np.int32) * groups
    tastes = tastes._replace(group=tastes.group + offset, sought=tastes.sought + offset)
    return utilities, tastes, [(np.tile(members, stages), kept) for members, kept in reserves]


def typical_appeal(state: State, utilities: inputs.AreaUtilities, tastes: inputs.Tastes) -> np.ndarray:
    """The utility of moving to each area, to each deprived status's mean tastes [status, tenure, area].

    It leaves out distance, and the size of the stock, since entrants already go in proportion to the homes to let.
    """
    people = state.people
    assert people is not None
    groups = state.market.groups
    count = len(groups)
    by_slot = people.founders.mean_coefficients * utilities.origin[0].mean(axis=0)
    by_status = np.array([np.bincount(tastes.feature, own)[1 : 1 + utilities.area.shape[1]] for own in by_slot])
    own_part = (utilities.area[utilities.view_of[:count]] * by_status[groups.level["deprived"], :, None]).sum(axis=1)
    size = size_terms.of_stock(state) + state.market.has_size_term * np.log(state.stock.dwellings.sum(axis=0) + 1)
    appeal = utilities.moving[:count] + own_part - size[groups.tenure]
    weights = state.areas.first_counts.sum(axis=1).reshape(-1, 2, groups.stocks, 1) + 1e-9
    return (appeal.reshape(*weights.shape[:3], -1) * weights).sum(axis=0) / weights.sum(axis=0)


def stage_inertia_step(state: State, movers: np.ndarray) -> np.ndarray:
    """For each stage, the log ratio of its odds of moving to those that the rate `move` gives it, centred on zero."""
    profile = profile_of(state.households.members)
    by_age = tally(profile.stage, profile.reference_age, len(STAGES), OLDEST + 1)
    households = by_age.sum(axis=1)
    moved = np.bincount(profile.stage[movers], minlength=len(STAGES))
    relative = by_age @ demographic_rates(state.market.rules)["move"]
    wanted = relative * len(movers) / relative.sum()
    wanted = np.minimum(wanted, max(_MOST_MOBILE, len(movers) / households.sum()) * households)
    step = np.log((moved + 2) / (households - moved + 2) * (households - wanted + 2) / (wanted + 2))
    return step - np.average(step, weights=moved + 1e-9)
