"""A page of maps: a heading, a grid of panels, room for legends, and the credit. Lengths are in inches."""

import re
import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from PIL import ImageFont

from neighbourhoods.maps import elements, fonts, style

_MARGIN = 0.2
_GAP = 0.15
_LINE = 0.165
_CAUTION_LINE = 0.145
_SMALL_LINE = 0.125
_PANEL_TITLE = 0.28
_LEGEND_BELOW = 0.66
_LEGEND_BESIDE = 0.85
_BAR_BELOW = 0.4
_HEADING_SIZE = 13
_SENTENCE_BREAK = re.compile(r"(?<=\.)(?<!\bSt\.) (?=[A-Z])")


def map_grid(
    bounds: np.ndarray,
    shape: tuple[int, int],
    heading: str,
    notes: str,
    credit: str,
    *,
    cautions: Sequence[str] = (),
    beside: bool = False,
    titled: bool = True,
    reserved: float = 0,
) -> np.ndarray:
    """Axes [row, column] for maps of `bounds`, with legends below or `beside` them.

    The layout is fixed rather than solved, so it is quick, and the same in every frame of an animation.
    `reserved` is room to keep free at the right of the heading.
    """
    rows, columns = shape
    across, down = bounds[2:] - bounds[:2]
    width = {1: 6.0, 2: 4.6, 3: 3.9}.get(columns, 2.9) * min(1, 1.1 * across / down)
    height = width * down / across
    wide = max(2 * _MARGIN + columns * width + (columns - 1) * _GAP + beside * _LEGEND_BESIDE, 5.5)
    room = wide - 2 * _MARGIN
    headings = wrapped(heading, room - reserved, _HEADING_SIZE, "bold")
    lines = wrapped(notes, room, 8.5)
    credits = wrapped(credit, room, 6.5)
    warnings = wrapped(cautions_in_brief(cautions), room, 7.5)
    below_notes = _MARGIN + 0.24 * len(headings) + 0.04 + _LINE * len(lines)
    top = below_notes + _CAUTION_LINE * len(warnings) + 0.05
    step = titled * _PANEL_TITLE + height
    tall = top + rows * step + (_BAR_BELOW if beside else _LEGEND_BELOW) + _SMALL_LINE * len(credits) + _MARGIN / 2
    figure = style.new_figure(wide, tall, layout=None)

    def write(y: float, text: list[str], size: float, colour: str = style.MUTED, weight: str = "normal") -> None:
        words = style.literal("\n".join(text))
        figure.text(_MARGIN / wide, 1 - y / tall, words, size=size, color=colour, weight=weight, va="top")

    write(_MARGIN, headings, _HEADING_SIZE, style.INK, "bold")
    write(_MARGIN + 0.24 * len(headings) + 0.04, lines, 8.5)
    if warnings:
        write(below_notes, warnings, 7.5, style.WARNING)
    write(tall - _MARGIN / 2 - _SMALL_LINE * len(credits), credits, 6.5)
    axes = np.empty(shape, dtype=object)
    for row, column in np.ndindex(shape):
        left = _MARGIN + column * (width + _GAP)
        bottom = tall - top - (row + 1) * step
        axes[row, column] = figure.add_axes((left / wide, bottom / tall, width / wide, height / tall))
    return axes


def wrapped(text: str, inches: float, points: float, weight: str = "normal") -> list[str]:
    """Lines of text that fit a width, with a little to spare for the hinting of small letters."""
    font = ImageFont.truetype(font_manager.findfont(font_manager.FontProperties(weight=weight)), 72)

    def ems(line: str) -> float:
        """Wide characters are measured as the box that stands in for them, which is narrower."""
        return font.getlength(line) / 72 + 0.4 * fonts.wide_letters(line)

    most = int(inches / points * 150)
    while True:
        lines = textwrap.wrap(text, max(most, 1))
        if most <= 1 or all(ems(line) * points / 72 <= 0.95 * inches for line in lines):
            return lines
        most = int(0.96 * most)


def cautions_in_brief(cautions: Sequence[str]) -> str:
    """Each caution's first sentence, and any that forbids. Remedies would bury them, and are not for a viewer."""
    said = []
    for words in cautions:
        first, *rest = _SENTENCE_BREAK.split(words)
        said += [first, *(sentence for sentence in rest if sentence.startswith("Do not"))]
    return " ".join(["Caution:", *said]) if said else ""


def single_map(
    ax: Axes | None, bounds: np.ndarray, heading: str, notes: str, credit: str, cautions: Sequence[str] = ()
) -> Axes:
    """The axes for a lone map: the user's, or those of a new figure."""
    if ax is None:
        ax = map_grid(bounds, (1, 1), heading, notes, credit, cautions=cautions, titled=False)[0, 0]
    else:
        elements.title(ax, heading)
        footnote(ax, notes, credit, cautions=cautions)
    elements.frame(ax, bounds)
    return ax


def footnote(ax: Axes, *sentences: str, cautions: Sequence[str] = (), grow: bool = False) -> None:
    """Put cautions, notes and credit at the foot of a figure, once each. The figure may `grow` to make room.

    If the user wrote there, that stays, and only cautions are added.
    """
    figure = style.figure_of(ax)
    label = getattr(figure, "_supxlabel", None)
    parts = [part.removesuffix(".") + "." for sentence in sentences for part in sentence.split(". ") if part]
    if label is not None and label.get_gid() != "credit":
        unsaid = [words for words in cautions if words not in label.get_label()]
        lines = wrapped(cautions_in_brief(unsaid), 0.97 * figure.get_figwidth(), label.get_fontsize())
        label.set(text="\n".join([label.get_text(), *map(style.literal, lines)]))
        label.set(label="\n".join([label.get_label(), *unsaid]))
        return
    # The label's own label remembers what has been said: the cautions, and after a form feed the notes.
    earlier = ["", ""] if label is None else label.get_label().split("\f")
    warned, said = (
        list(dict.fromkeys([*old.splitlines(), *new])) for old, new in zip(earlier, (cautions, parts), strict=True)
    )
    width = 0.97 * figure.get_figwidth()
    if lines := [*wrapped(cautions_in_brief(warned), width, 6.5), *wrapped(" ".join(said), width, 6.5)]:
        colour = style.WARNING if warned else style.MUTED
        label = figure.supxlabel(style.literal("\n".join(lines)), size=6.5, color=colour, x=0.01, ha="left")
        label.set(gid="credit", label="\f".join(map("\n".join, (warned, said))))
        if grow:
            figure.set_figheight(figure.get_figheight() + _SMALL_LINE * len(lines))
