"""Chains of vacancies."""

import numpy as np


def vacancy_chains(deprivation: np.ndarray, dwellings: np.ndarray, net_moves_out: np.ndarray) -> dict[str, np.ndarray]:
    """The homes freed in more deprived areas so far, for each 100 that a policy has added elsewhere.

    A mover into a new home frees another, and so on down a chain. The homes freed in some areas are the further moves
    out of them to the rest of the market, net of moves in. A newcomer whom a new home diverts frees
    the one that it would have taken. Both arrays are policy less baseline [year, area].
    """
    added = dwellings.clip(0)
    if not added.any() or (dwellings < 0).any():
        return {}
    chains = {}
    for name, share in (("deprived_half", 0.5), ("deprived_fifth", 0.8)):
        inside = deprivation >= np.quantile(deprivation, share)
        if not added[:, inside].any():
            freed = net_moves_out[:, inside].sum(axis=1).cumsum()
            chains[f"vacancy_chain_{name}"] = 100 * freed / np.where(added.any(axis=1), added.sum(axis=1), np.inf)
    return chains
