"""The model written the obvious way, with the whole household-by-area table, to test the kernels against."""

import numpy as np
from scipy.special import log_softmax

STAY, PUSH = "1 + income", "deprivation + deprivation:income"
SHORT_PULL = "deprivation + deprivation:origin_deprivation + distance + distance:income"
LONG_PULL = SHORT_PULL + " + log(distance) + log(households) + abs(deprivation - origin_deprivation)"
COEFFICIENTS = {
    "stay.Intercept": 3.0,
    "stay.income": 0.4,
    "push.deprivation": -0.5,
    "push.deprivation:income": 0.2,
    "pull.deprivation": -0.9,
    "pull.deprivation:origin_deprivation": 0.15,
    "pull.distance": -0.3,
    "pull.distance:income": 0.05,
    "pull.log(distance)": -0.6,
    "pull.log(households)": 0.1,
    "pull.abs(deprivation - origin_deprivation)": -0.25,
}


def log_probabilities(areas, origin, income, coefficients, effects, stay_scale=1.0):
    """An array [occasion, area]. A coefficient is one number, or one for each occasion."""
    z, market = areas["deprivation"].to_numpy(), areas["market"].to_numpy()
    xy = areas[["x", "y"]].to_numpy()
    here = np.arange(len(areas)) == origin[:, None]
    distance = np.where(here, 1, np.linalg.norm(xy[origin, None] - xy, axis=2) / 1000)
    income, z0 = income[:, None], z[origin, None]
    columns = {
        "stay.Intercept": 1,
        "stay.income": income,
        "push.deprivation": z0,
        "push.deprivation:income": z0 * income,
        "pull.deprivation": z,
        "pull.deprivation:origin_deprivation": z * z0,
        "pull.distance": distance,
        "pull.distance:income": distance * income,
        "pull.log(distance)": np.log(distance),
        "pull.log(households)": np.log(areas["households"].to_numpy()),
        "pull.abs(deprivation - origin_deprivation)": np.abs(z - z0),
    }
    utility = np.where(here, stay_scale, 1) * effects
    for name, value in coefficients.items():
        utility += np.reshape(value, (-1, 1)) * columns[name] * (~here if name.startswith("pull") else here)
    return log_softmax(np.where(market == market[origin, None], utility, -np.inf), axis=1)
