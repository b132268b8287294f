"""What became of the targeted areas and their first residents, of their neighbours, and of the rest."""

import numpy as np

from neighbourhoods.scenarios.outputs.indicators import ZONES
from neighbourhoods.scenarios.outputs.recording import IN_POUNDS, Arrays, MarketLayout


@np.errstate(invalid="ignore", divide="ignore")
def zone_indicators(layout: MarketLayout, recorded: Arrays, targeted: np.ndarray) -> Arrays:
    """The indicators of the zones, from an arm's recorded arrays. They can be worked out for any areas, afterwards."""
    if not targeted.any():
        return {}
    ours = np.argsort(layout.order)
    areas = {
        key.removeprefix("areas/"): values[:, ours] for key, values in recorded.items() if key.startswith("areas/")
    }
    beside = np.zeros_like(targeted)
    result = {}
    if layout.edges is not None:
        beside[layout.edges[:, targeted[layout.edges].any(axis=0)]] = True
    for zone, inside in zip(ZONES, (targeted, beside & ~targeted, ~beside & ~targeted), strict=True):
        if inside.any():
            households = areas["households"][:, inside]
            result[f"{zone}_deprivation"] = areas["deprivation"][:, inside].mean(axis=1)
            result[f"{zone}_households"] = households.sum(axis=1)
            for name in areas.keys() & {"deprived_share", "price_change", "price_change_money"}:
                values = areas[name][:, inside]
                result[f"{zone}_{name}"] = np.nansum(values * households, 1) / (households * ~np.isnan(values)).sum(1)
            for name in areas.keys() & set(IN_POUNDS):
                result[f"{zone}_{name}"] = np.average(areas[name][:, inside], 1, households[0] + 1e-9)
    if "residents" in recorded:
        residents = recorded["residents"]
        everyone = residents.sum(axis=1)
        deprived = residents[:, 1]
        result["resident_deprivation"] = (everyone * areas["deprivation"]).sum(axis=1) / everyone.sum(axis=1)
        result["resident_stayed"] = everyone[:, targeted].sum(axis=1) / everyone[0].sum()
        result["resident_deprived_stayed"] = deprived[:, targeted].sum(axis=1) / deprived[0].sum()
    return {f"indicators/{name}": values.astype(float) for name, values in result.items()}
