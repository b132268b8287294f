"""What all pictures share: colours, safe text, figures, and saving."""

import io
import sys
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from neighbourhoods.files.output import atomic, check_ending
from neighbourhoods.maps.fonts import without_glyph_warnings

INK = "#1d2733"
MUTED = "#5b6571"
BLUE = "#1f6fb2"
ORANGE = "#d55e00"
WARNING = "#a84400"  # Dark enough for small text.
BACKGROUND = "#f3f4f5"
COAST = "#8b949e"
MISSING = "#a9adb3"
STILLS = (".png", ".svg", ".pdf")

# Text stays text, which journals ask for, and the same picture gives the same bytes.
_SAVING: Any = {"svg.hashsalt": "neighbourhoods", "svg.fonttype": "none", "pdf.fonttype": 42}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}}


def literal(text: object) -> str:
    """Text that matplotlib will not read as mathematics."""
    return str(text).replace("$", r"\$")


def tidy(ax: Axes) -> Axes:
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(MUTED)
    ax.tick_params(colors=MUTED, labelcolor=INK, labelsize=9)
    return ax


def new_figure(width: float, height: float, layout: str | None = "constrained") -> Figure:
    """A figure that belongs to pyplot if the user has it open, as in a notebook, and otherwise needs no display."""
    if pyplot := _pyplot():
        return pyplot.figure(figsize=(width, height), layout=layout or "none", facecolor="white")
    figure = Figure(figsize=(width, height), layout=layout or "none", facecolor="white")  # type: ignore[arg-type]
    FigureCanvasAgg(figure)
    return figure


def figure_of(drawn: Figure | Axes | np.ndarray) -> Figure:
    """The figure behind whatever a drawing function returned."""
    first: Any = drawn.flat[0] if isinstance(drawn, np.ndarray) else drawn
    while first.figure is not first:
        first = first.figure
    return first


def release(figure: Figure) -> Figure:
    """Take a figure back from pyplot, so that it is neither shown nor kept alive."""
    if figure.canvas.manager is not None:
        _pyplot().close(figure)
    FigureCanvasAgg(figure)
    return figure


def save_figure(drawn: Figure | Axes | np.ndarray, path: str | Path, dpi: int = 200) -> None:
    kind = check_ending(path, STILLS)[1:]
    with atomic(path) as partial:
        partial.write_bytes(_encoded(drawn, kind, dpi))


def as_svg(drawn: Figure | Axes | np.ndarray) -> bytes:
    return _encoded(drawn, "svg", 100)


def as_png(drawn: Figure | Axes | np.ndarray, dpi: int) -> bytes:
    return _encoded(drawn, "png", dpi)


def _encoded(drawn: Figure | Axes | np.ndarray, kind: str, dpi: int) -> bytes:
    buffer = io.BytesIO()
    with rc_context(_SAVING), without_glyph_warnings():
        release(figure_of(drawn)).savefig(buffer, format=kind, dpi=dpi, metadata=_UNDATED.get(kind))
    return buffer.getvalue()


def _pyplot() -> Any:
    if "matplotlib.pyplot" in sys.modules or "ipykernel" in sys.modules:
        from matplotlib import pyplot

        return pyplot
    return None
