"""The search's working space, for the few households that it has in hand."""

from typing import NamedTuple

import numpy as np

from neighbourhoods.choice.kernels.inputs import AreaUtilities
from neighbourhoods.choice.kernels.lanes import WIDTH

AT_ONCE = 128  # Households, few enough that their bounds are still in the processor's cache when they are used.
FUSED = 3  # Area features that are bounded in one pass. A default run has deprivation, that of year 0, and cost.


class Workspace(NamedTuple):
    """Each household in hand has a place. A *start* is where its row of some table begins, counted over all axes."""

    folded: np.ndarray  # [staying and then each feature, place] as `one_household.fold` gives them
    keys: np.ndarray  # [place] of its noise this year
    origin: np.ndarray  # [place]
    sought: np.ndarray  # [place] its group if it moves
    seen: np.ndarray  # [place] that group's view
    starts: np.ndarray  # [table, place] of the tables that a stage reads
    leanings: np.ndarray  # [feature, place] its taste, less the typical one, in single precision
    bounds: np.ndarray  # [place, block] a score that no area of the block reaches
    best: np.ndarray  # [place] its best score so far, or at first a little less
    restless: np.ndarray  # the places of those whom some block might still tempt
    block: np.ndarray  # for each of those, the block with the best bound,
    earliest: np.ndarray  # that block's earliest time,
    holder: np.ndarray  # the area that has it,
    masks: np.ndarray  # which lanes of each vector hold the block's areas,
    scores: np.ndarray  # and their scores, which begin as the logs of their times


def workspace_for(market: AreaUtilities) -> Workspace:
    features = market.area.shape[1] + market.pair.shape[1]
    bounded = max(market.area.shape[1], FUSED) + max(market.pair.shape[1], 1)
    vectors = -(-np.diff(market.edges).max() // WIDTH)
    return Workspace(
        folded=np.zeros((1 + features, AT_ONCE)),
        starts=np.zeros((1 + bounded, AT_ONCE), np.int64),
        leanings=np.zeros((bounded, AT_ONCE), np.float32),
        bounds=np.empty((AT_ONCE, market.ceiling.shape[1]), np.float32),
        masks=np.empty((AT_ONCE, vectors), np.int64),
        scores=np.ones((AT_ONCE, vectors * WIDTH)),
        **{name: np.empty(AT_ONCE, np.uint64) for name in ("keys", "restless", "block")},
        **{name: np.empty(AT_ONCE, np.int64) for name in ("origin", "sought", "seen", "holder")},
        **{name: np.ones(AT_ONCE) for name in ("best", "earliest")},
    )
