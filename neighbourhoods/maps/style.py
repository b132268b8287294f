"""What all pictures share: colours, credit, and saving."""

import io
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from neighbourhoods.files.output import atomic, check_ending

INK, MUTED, BLUE, ORANGE = "#1d2733", "#66707c", "#1f6fb2", "#d55e00"
STILLS = (".png", ".svg", ".pdf")

ENGLISH_CREDIT = (
    "Source: Office for National Statistics, and the Ministry of Housing, Communities and Local Government's "
    "English Indices of Deprivation (2019 scores by way of mySociety, CC BY 4.0); Open Government Licence v3.0. "
    "Contains OS data and National Statistics data © Crown copyright and database right 2016, 2026."
)


class Scale(NamedTuple):
    """A colour scale that is fixed across frames, and safe for colour-blind readers."""

    colours: str
    low: float
    high: float

    @classmethod
    def of_levels(cls, values: np.ndarray) -> "Scale":
        finite = values[np.isfinite(values)]
        low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
        return cls("YlGnBu", float(low), float(high if high > low else low + 1))

    @classmethod
    def of_differences(cls, values: np.ndarray) -> "Scale":
        reach = float(np.abs(values[np.isfinite(values)]).max(initial=0)) or 1.0
        return cls("PuOr_r", -reach, reach)

    def palette(self, steps: int) -> np.ndarray:
        return colormaps[self.colours](np.linspace(0, 1, steps), bytes=True)[:, :3]


def credit(places: pd.DataFrame) -> str:
    """Whom to credit for a geography, or that it is synthetic. Empty if its source is not known."""
    if "synthetic" in places and places["synthetic"].fillna(False).any():
        return "Synthetic region: not a real place."
    return ENGLISH_CREDIT if places["area"].str.fullmatch(r"E0[12]\d{6}").all() else ""


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelcolor=INK, labelsize=9)
    return ax


def save_figure(figure: Figure, path: str | Path) -> None:
    check_ending(path, STILLS)
    with atomic(path) as partial:
        figure.savefig(partial, dpi=130)


def as_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with rc_context({"svg.hashsalt": "neighbourhoods", "svg.fonttype": "none"}):
        figure.savefig(buffer, format="svg", metadata={"Date": None, "Creator": None})
    return buffer.getvalue()
