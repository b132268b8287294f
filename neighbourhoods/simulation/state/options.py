"""One year's options, in the form that the kernels take. `allocation.options` sets them out."""

from typing import NamedTuple

import numpy as np

from neighbourhoods.choice.kernels import inputs


class Options(NamedTuple):
    """The areas' utilities, and the tastes that households bring to them.

    The kernels know a group, in one life stage and with one set of offers, as a group of its own.

    Attributes
    ----------
    reserves
        For each reservation: whether each of those groups is a member, and the dwellings kept for members.
    """

    utilities: inputs.AreaUtilities
    tastes: inputs.Tastes
    reserves: list[tuple[np.ndarray, np.ndarray]]
